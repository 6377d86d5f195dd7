foreach(handler multitrack decode encode scale y4m)
  if(NOT TARGET ssm-${handler})
    return()
  endif()
endforeach()

# The five handlers make one another's input, so one program tests them all.
ssm_add_test(movies
  SOURCES codecs_test.cpp reading_test.cpp scale_test.cpp writing_test.cpp
  LIBRARIES ssm::testing)
target_include_directories(ssm-test-movies PRIVATE ${PROJECT_SOURCE_DIR}/handlers)
add_dependencies(ssm-test-movies ssm-handlers)
