file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*.cpp)

# Tests of the inner layers link these objects; everything else sees only the shared library.
add_library(ssm-objects OBJECT ${sources})
target_include_directories(ssm-objects PUBLIC include src ${PROJECT_SOURCE_DIR}/kmod/include/uapi)
target_compile_definitions(ssm-objects PRIVATE SSM_VERSION="${PROJECT_VERSION}")
# Nothing reads the floating-point exception flags, and keeping them right would forbid vectors.
target_compile_options(ssm-objects PRIVATE -fno-trapping-math -fno-math-errno)
# A wide load of fields that were just stored one by one stalls, and a buffer is little else.
target_compile_options(ssm-objects PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fno-tree-slp-vectorize>)
target_link_libraries(ssm-objects PUBLIC
  fmt::fmt PkgConfig::kissfft PkgConfig::toml PkgConfig::utf8proc Threads::Threads ${CMAKE_DL_LIBS})

# A unity build compiles each layer as one file.
set_target_properties(ssm-objects PROPERTIES UNITY_BUILD_MODE GROUP)
foreach(source ${sources})
  cmake_path(GET source PARENT_PATH folder)
  cmake_path(GET folder FILENAME layer)
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${layer})
endforeach()

add_library(ssm SHARED)
add_library(ssm::ssm ALIAS ssm)
target_link_libraries(ssm PRIVATE ssm-objects)
target_include_directories(ssm PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
target_compile_features(ssm PUBLIC cxx_std_20)
# The soname changes whenever programs have to be compiled again, as when a public struct grows.
set(soname 1)
set_target_properties(ssm PROPERTIES VERSION ${soname}.0.0 SOVERSION ${soname})

target_link_options(ssm PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)

file(GLOB_RECURSE headers CONFIGURE_DEPENDS src/*.h include/*.h
  ${PROJECT_SOURCE_DIR}/tools/ssmctl/*.h ${PROJECT_SOURCE_DIR}/tools/ssmctl/*.cpp)
add_custom_command(OUTPUT layers-checked
  COMMAND ${CMAKE_COMMAND} -P ${PROJECT_SOURCE_DIR}/cmake/check-layers.cmake
  COMMAND ${CMAKE_COMMAND} -E touch layers-checked
  DEPENDS ${sources} ${headers} ${PROJECT_SOURCE_DIR}/cmake/check-layers.cmake
  COMMENT "Checking the layers")
add_custom_target(ssm-layers DEPENDS layers-checked)
add_dependencies(ssm ssm-layers)

install(TARGETS ssm EXPORT ssm INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY ${PROJECT_SOURCE_DIR}/kmod/include/uapi/linux TYPE INCLUDE)
install(DIRECTORY include/ssm TYPE INCLUDE)

add_subdirectory(testing)
