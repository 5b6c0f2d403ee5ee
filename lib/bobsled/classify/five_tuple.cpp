#include "bobsled/classify/five_tuple.hpp"

namespace bobsled {

void FiveTuple::append_to(std::vector<Field>& keys) const {
  with_family(source.family, [&]<Key K>(K) {
    std::array<Field, 2 * fields_of<K>> addresses;
    put_fields(put_fields(addresses.data(), source.as<K>()), destination.as<K>());
    keys.insert(keys.end(), addresses.begin(), addresses.end());
  });
  keys.insert(keys.end(), {protocol, source_port, destination_port});
}

Rule FiveTupleRule::at(std::uint32_t position) const {
  Boxes boxes;
  with_family(source.family, [&]<Key K>(K) { boxes.range(source.as<K>()).range(destination.as<K>()); });
  boxes.masked_byte(protocol, protocol_mask).range(source_ports).range(destination_ports);
  return {~position, position, boxes.take()};
}

Result<std::unique_ptr<Classifier>> load_five_tuples(std::string_view engine, Family family,
                                                     std::span<const FiveTupleRule> rules,
                                                     const TableOptions& options) {
  const std::size_t fields = with_family(family, []<Key K>(K) { return FiveTuple::fields<K>; });
  auto classifier = make_classifier(engine, fields, options);
  for (std::uint32_t i = 0; classifier && i < rules.size(); ++i) {
    if (rules[i].source.family != family) continue;
    const auto added = (*classifier)->assign(rules[i].at(i + 1));
    if (!added) return fail(added.error().at("rule " + std::to_string(i + 1)));
  }
  return classifier;
}

}  // namespace bobsled
