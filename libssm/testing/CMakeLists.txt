add_library(ssm-testing SHARED bench.cpp checks.cpp clips.cpp commands.cpp suite.cpp trial.cpp)
add_library(ssm::testing ALIAS ssm-testing)
target_link_libraries(ssm-testing PUBLIC ssm::ssm PRIVATE fmt::fmt)
set_target_properties(ssm-testing PROPERTIES VERSION ${soname}.0.0 SOVERSION ${soname}
  INSTALL_RPATH "$ORIGIN" EXPORT_NAME testing)
install(TARGETS ssm-testing EXPORT ssm)
