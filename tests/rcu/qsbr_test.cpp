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
  int runs = 0;
  detail::Deferred deferred(qsbr);
  deferred.defer([&] { ++runs; });
  deferred.reclaim();
  EXPECT_EQ(runs, 0);
  busy.quiescent();
  deferred.reclaim();
  EXPECT_EQ(runs, 1);
}

}  // namespace
}  // namespace bobsled
