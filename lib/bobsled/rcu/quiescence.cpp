#include "bobsled/rcu/quiescence.hpp"

namespace bobsled {

Quiescence& no_readers() {
  static struct : Quiescence {
    Token start() override { return 0; }
    bool passed(Token /*token*/) override { return true; }
  } instance;
  return instance;
}

}  // namespace bobsled
