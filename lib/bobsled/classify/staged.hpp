// A classifier whose updates come in two steps, so that one change can go into several classifiers or none.
// This header is not installed.
#pragma once

#include "bobsled/classify/classifier.hpp"

namespace bobsled::detail {

class StagedClassifier : public Classifier {
 public:
  /// An update that the classifier has made room for.
  struct Admitted {
    Rank rank = 0;
    const Rule* rule = nullptr;
    std::uint32_t copies = 0;
  };

  /// Makes room for giving the rank to `rule`, or for erasing it if `rule` is null. It may refuse or throw,
  /// and changes nothing that readers or `size` can see.
  virtual Result<Admitted> admit(Rank rank, const Rule* rule) = 0;

  /// Makes the update that was admitted last. Returns the old value, or 0.
  virtual std::uint32_t write(const Admitted& update) noexcept = 0;

  /// The most memory that the classifier can be keeping from the system, in whole huge pages.
  [[nodiscard]] virtual std::size_t resident_bytes() const = 0;
};

Result<std::unique_ptr<StagedClassifier>> make_staged_classifier(std::string_view engine, std::size_t fields,
                                                                 const TableOptions& options);

}  // namespace bobsled::detail
