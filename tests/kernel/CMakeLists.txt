# These programs run only inside a guest, so ctest does not know them: see tools/guest/test-kernel.
# Guests run the release build only.
if(SSM_SANITIZE)
  return()
endif()
set(uapi ${PROJECT_SOURCE_DIR}/kmod/include/uapi)

add_library(ssm-kernel-support STATIC support.cpp)
target_compile_options(ssm-kernel-support PUBLIC -Wno-missing-field-initializers -O0)
target_include_directories(ssm-kernel-support PUBLIC ${uapi} ${PROJECT_SOURCE_DIR}/tests)
target_link_libraries(ssm-kernel-support PUBLIC GTest::gmock_main Threads::Threads)

add_executable(ssm-kernel-tests alsa_pulse_test.cpp death_test.cpp pool_test.cpp random_test.cpp
  refusal_test.cpp stream_test.cpp sync_test.cpp)
target_link_libraries(ssm-kernel-tests PRIVATE ssm-kernel-support)

pkg_check_modules(alsa QUIET IMPORTED_TARGET alsa)
if(alsa_FOUND)
  add_executable(ssm-kernel-library-tests conformance_test.cpp handler_test.cpp loopback_test.cpp
    period_interrupt_test.cpp)
  target_link_libraries(ssm-kernel-library-tests PRIVATE
    ssm-kernel-support ssm::testing PkgConfig::alsa)
  add_dependencies(ssm-kernel-library-tests ssm-handlers)
else()
  ssm_leave_out("the library's guest tests" alsa)
endif()

# A 32-bit caller. It uses no library, so it needs no 32-bit toolchain and none of our flags.
if(CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
  add_custom_command(OUTPUT ssm-compat-test
    COMMAND ${CMAKE_CXX_COMPILER} -std=c++20 -m32 -static -nostdlib -ffreestanding -fno-pie
      -fno-stack-protector -fno-exceptions -Wall -I${uapi}
      -isystem /usr/include/${CMAKE_LIBRARY_ARCHITECTURE}
      ${CMAKE_CURRENT_SOURCE_DIR}/compat_test.cc -o ssm-compat-test
    DEPENDS compat_test.cc layout.h ${uapi}/linux/ssm.h ${uapi}/linux/ssm_ioctl.h)
  add_custom_target(ssm-kernel-compat-test DEPENDS ssm-compat-test)
  add_dependencies(ssm-kernel-tests ssm-kernel-compat-test)
  target_compile_definitions(ssm-kernel-tests PRIVATE
    SSM_COMPAT_TEST="${CMAKE_CURRENT_BINARY_DIR}/ssm-compat-test")
endif()
