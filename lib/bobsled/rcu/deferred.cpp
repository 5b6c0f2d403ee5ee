#include "bobsled/rcu/deferred.hpp"

namespace bobsled::detail {

Deferred::~Deferred() {
  while (oldest_) drop_oldest();
}

void Deferred::retire(std::shared_ptr<const Retirable> object, std::size_t bytes) noexcept {
  object->token_ = quiescence_.start();
  object->bytes_ = bytes;
  backlog_ += bytes;
  std::shared_ptr<const Retirable>& end = oldest_ ? newest_->next_ : oldest_;
  newest_ = object.get();
  end = std::move(object);
}

void Deferred::reclaim() noexcept {
  while (oldest_ && quiescence_.passed(oldest_->token_)) drop_oldest();
}

void Deferred::drop_oldest() noexcept {
  const auto object = std::move(oldest_);
  oldest_ = std::move(object->next_);
  backlog_ -= object->bytes_;
}

}  // namespace bobsled::detail
