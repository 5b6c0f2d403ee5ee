#include "bobsled/table/packed/lmpbob.hpp"

#include "bobsled/table/engine.hpp"

namespace bobsled::detail {

const Makers lmpbob_makers = makers_of<packed::Lmpbob>();

}  // namespace bobsled::detail
