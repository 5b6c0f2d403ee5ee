// `bobsled classify`: a ClassBench trace against a ClassBench rule file.
#pragma once

#include <string>

namespace bobsled::app {

struct ClassifyArguments {
  std::string engine;
  std::string rules;
  std::string trace;
};

/// Returns the exit status.
int classify_trace(const ClassifyArguments& arguments);

}  // namespace bobsled::app
