#pragma once

// What the reader and the writer of model.json share. docs/formats.md describes the file.

namespace waferfit {

/// The newest. A model is written in the oldest version that holds it.
inline constexpr int model_format_version = 2;

}  // namespace waferfit
