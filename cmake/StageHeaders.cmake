# pip unpacks build requirements in a new directory for every build. Compiling against a copy of
# their headers in the build tree keeps the commands the same, so that a compiler cache can serve them.
function(fluidq_stage_headers target name source)
  set(copy ${PROJECT_BINARY_DIR}/headers/${name})
  file(COPY ${source} DESTINATION ${copy})
  set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES ${copy})
endfunction()
