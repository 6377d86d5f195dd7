if(NOT TARGET ssm-convert)
  return()
endif()
ssm_add_test(convert
  SOURCES
    channels_test.cpp dither_test.cpp format_test.cpp heap_watch.cpp rate_test.cpp stream_test.cpp
  LIBRARIES ssm::ssm)
target_compile_definitions(ssm-test-convert PRIVATE PLUGIN="$<TARGET_FILE:ssm-convert>")
add_dependencies(ssm-test-convert ssm-handlers)
