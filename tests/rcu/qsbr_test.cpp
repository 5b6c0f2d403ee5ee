#include "bobsled/rcu/qsbr.hpp"

#include <gtest/gtest.h>

#include "bobsled/rcu/deferred.hpp"

namespace bobsled {
namespace {

TEST(Qsbr, DeferredWorkWaitsForOnlineReadersOnly) {
  Qsbr qsbr(3);
  Qsbr::Reader busy(qsbr, 0);
  Qsbr::Reader asleep(qsbr, 1);
  asleep.offline();
  const auto object = std::make_shared<detail::Retirable>();
  detail::Deferred deferred(qsbr);
  deferred.retire(object, 100);
  deferred.reclaim();
  EXPECT_EQ(object.use_count(), 2);
  EXPECT_EQ(deferred.backlog(), 100U);
  busy.quiescent();
  deferred.reclaim();
  EXPECT_EQ(object.use_count(), 1);
  EXPECT_EQ(deferred.backlog(), 0U);
}

}  // namespace
}  // namespace bobsled
