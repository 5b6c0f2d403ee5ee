#include "bobsled/rcu/deferred.hpp"

namespace bobsled::detail {

Deferred::~Deferred() {
  while (!waiting_.empty()) run_oldest();
}

void Deferred::defer(std::function<void()> action) {
  waiting_.push_back({quiescence_.start(), std::move(action)});
}

void Deferred::reclaim() {
  while (!waiting_.empty() && quiescence_.passed(waiting_.front().token)) run_oldest();
}

void Deferred::run_oldest() {
  const auto action = std::move(waiting_.front().action);
  waiting_.pop_front();
  action();
}

}  // namespace bobsled::detail
