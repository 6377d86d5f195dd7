pkg_check_modules(alsa QUIET IMPORTED_TARGET GLOBAL alsa)
if(NOT alsa_FOUND)
  ssm_leave_out("the ALSA device ssm" alsa)
  return()
endif()

# Channels are folded by the same rules as in the convert handler.
set(convert ${PROJECT_SOURCE_DIR}/handlers/convert)
add_library(ssm-alsa-plugin MODULE channels.cpp pcm.cpp plugin.cpp
  ${convert}/channel_map.cpp ${convert}/fold.cpp)
target_include_directories(ssm-alsa-plugin PRIVATE ${PROJECT_SOURCE_DIR}/handlers)
# Without PIC, alsa-lib's macros declare a plugin that is linked statically.
target_compile_definitions(ssm-alsa-plugin PRIVATE PIC)
target_link_libraries(ssm-alsa-plugin PRIVATE ssm::ssm fmt::fmt PkgConfig::alsa)
target_link_options(ssm-alsa-plugin PRIVATE
  LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
set_target_properties(ssm-alsa-plugin PROPERTIES OUTPUT_NAME asound_module_pcm_ssm
  LIBRARY_OUTPUT_DIRECTORY ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/alsa-lib
  INSTALL_RPATH "$ORIGIN/.." INSTALL_RPATH_USE_LINK_PATH ON BUILD_WITH_INSTALL_RPATH ON)
add_dependencies(ssm-handlers ssm-alsa-plugin)

install(TARGETS ssm-alsa-plugin DESTINATION ${CMAKE_INSTALL_LIBDIR}/alsa-lib)
install(FILES 50-ssm.conf DESTINATION ${CMAKE_INSTALL_DATADIR}/alsa/alsa.conf.d)
