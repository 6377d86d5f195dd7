add_custom_target(ssm-handlers)

add_library(ssm-handlers-common STATIC EXCLUDE_FROM_ALL common/input.cpp common/output.cpp
  common/sound_reader.cpp)
target_link_libraries(ssm-handlers-common PUBLIC ssm::ssm fmt::fmt)
target_include_directories(ssm-handlers-common PUBLIC .)

# ssm_add_handler(NAME SOURCES file... [PACKAGES pkg-config-name...])
# Builds the plugin NAME.so, or leaves it out with a message if a package is missing.
function(ssm_add_handler name)
  cmake_parse_arguments(ARG "" "" "SOURCES;PACKAGES" ${ARGN})
  if(SSM_HANDLERS AND NOT name IN_LIST SSM_HANDLERS)
    return()
  endif()
  set(libraries ssm-handlers-common)
  if(ARG_PACKAGES)
    pkg_check_modules(ssm_${name} QUIET IMPORTED_TARGET GLOBAL ${ARG_PACKAGES})
    if(NOT ssm_${name}_FOUND)
      ssm_leave_out("the ${name} handler" "${ARG_PACKAGES}")
      return()
    endif()
    list(APPEND libraries PkgConfig::ssm_${name})
  endif()
  add_library(ssm-${name} MODULE ${ARG_SOURCES})
  target_link_libraries(ssm-${name} PRIVATE ${libraries})
  target_link_options(ssm-${name} PRIVATE
    LINKER:--as-needed,--version-script=${PROJECT_SOURCE_DIR}/handlers/exports.map)
  if(NOT SSM_SANITIZE)
    target_link_options(ssm-${name} PRIVATE LINKER:--no-undefined)
  endif()
  set_target_properties(ssm-${name} PROPERTIES PREFIX "" OUTPUT_NAME ${name}
    LIBRARY_OUTPUT_DIRECTORY ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/ssm
    INSTALL_RPATH "$ORIGIN/.." INSTALL_RPATH_USE_LINK_PATH ON BUILD_WITH_INSTALL_RPATH ON)
  add_dependencies(ssm-handlers ssm-${name})
  install(TARGETS ssm-${name} DESTINATION ${CMAKE_INSTALL_LIBDIR}/ssm)
endfunction()

file(GLOB lists CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(list ${lists})
  get_filename_component(folder ${list} DIRECTORY)
  add_subdirectory(${folder})
endforeach()
