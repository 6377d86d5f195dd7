# ssm_add_fuzzer(NAME SOURCES file... [LIBRARIES library...]) builds ssm-fuzz-NAME. Its first inputs
# are the files in seeds/NAME/. Without SSM_FUZZ it is only compiled, for the linter's sake.
function(ssm_add_fuzzer name)
  cmake_parse_arguments(ARG "" "" "SOURCES;LIBRARIES" ${ARGN})
  if(SSM_FUZZ)
    add_executable(ssm-fuzz-${name} ${ARG_SOURCES})
    target_link_options(ssm-fuzz-${name} PRIVATE -fsanitize=fuzzer)
    add_dependencies(ssm-fuzzers ssm-fuzz-${name})
  else()
    add_library(ssm-fuzz-${name} OBJECT EXCLUDE_FROM_ALL ${ARG_SOURCES})
  endif()
  target_include_directories(ssm-fuzz-${name} PRIVATE
    ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/handlers ${PROJECT_SOURCE_DIR}/tools/ssmctl)
  target_link_libraries(ssm-fuzz-${name} PRIVATE fmt::fmt ${ARG_LIBRARIES})
endfunction()

add_custom_target(ssm-fuzzers)
file(GLOB lists CONFIGURE_DEPENDS *.cmake)
foreach(list ${lists})
  include(${list})
endforeach()
