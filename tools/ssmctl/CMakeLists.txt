find_package(CLI11 QUIET)
find_package(nlohmann_json QUIET)
pkg_check_modules(libevent QUIET IMPORTED_TARGET libevent_core)
if(NOT CLI11_FOUND OR NOT nlohmann_json_FOUND OR NOT libevent_FOUND)
  ssm_leave_out(ssmctl "CLI11, nlohmann-json and libevent")
  return()
endif()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_executable(ssmctl ${sources})
target_link_libraries(ssmctl PRIVATE
  ssm::ssm fmt::fmt CLI11::CLI11 nlohmann_json::nlohmann_json PkgConfig::libevent PkgConfig::toml)
target_include_directories(ssmctl PRIVATE .)
set(definition ${PROJECT_SOURCE_DIR}/tools/alsa-plugin/50-ssm.conf)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${definition})
file(READ ${definition} definition)
file(CONFIGURE OUTPUT generated/alsa_definition.h @ONLY
  CONTENT "#pragma once\ninline constexpr const char* alsa_definition = R\"(@definition@)\";\n")
target_include_directories(ssmctl PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/generated)
# Nothing here is on the data path, and the header libraries are slow to optimise.
target_compile_options(ssmctl PRIVATE -Og)
set_source_files_properties(command_line/command_line.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
add_dependencies(ssmctl ssm-handlers)

file(RELATIVE_PATH to_libraries ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(ssmctl PROPERTIES INSTALL_RPATH "$ORIGIN/${to_libraries}")
# Otherwise CMake pads the build's RUNPATH with an empty entry, which stands for the current folder.
if(CMAKE_INSTALL_BINDIR STREQUAL "bin" AND CMAKE_INSTALL_LIBDIR STREQUAL "lib")
  set_target_properties(ssmctl PROPERTIES BUILD_WITH_INSTALL_RPATH ON INSTALL_RPATH_USE_LINK_PATH ON)
endif()
install(TARGETS ssmctl)
install(FILES ssmctl.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES ssmctl.bash RENAME ssmctl
  DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
install(FILES ssm-show@.service DESTINATION ${CMAKE_INSTALL_DOCDIR}/examples)
install(FILES ssm-serve.service DESTINATION lib/systemd/user)
