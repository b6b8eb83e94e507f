#pragma once

#include <memory>

#include "law/continuum.hpp"

namespace fluidq::detail {

/// Of the continuum of a class's level, which is stored as its question.
inline constexpr const char* class_level_tag = "class level";
std::shared_ptr<const Continuum> load_class_level(Reader& reader);

}  // namespace fluidq::detail
