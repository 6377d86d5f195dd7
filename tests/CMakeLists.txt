find_package(GTest QUIET)
find_package(rapidcheck QUIET)
if(NOT TARGET GTest::gmock_main OR NOT TARGET rapidcheck)
  ssm_leave_out("the tests" "GoogleTest, GoogleMock and RapidCheck")
  return()
endif()
include(GoogleTest)

# ssm_add_test(NAME SOURCES file... [LIBRARIES library...]) builds and registers ssm-test-NAME.
function(ssm_add_test name)
  cmake_parse_arguments(ARG "" "" "SOURCES;LIBRARIES" ${ARGN})
  add_executable(ssm-test-${name} ${ARG_SOURCES})
  target_include_directories(ssm-test-${name} PRIVATE ${PROJECT_SOURCE_DIR}/tests)
  target_link_libraries(ssm-test-${name} PRIVATE GTest::gmock_main fmt::fmt ${ARG_LIBRARIES})
  # Optimising the tests themselves would double the time that a build takes.
  target_compile_options(ssm-test-${name} PRIVATE -O0)
  gtest_discover_tests(ssm-test-${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60
    NO_PRETTY_VALUES PROPERTIES TIMEOUT 600)
endfunction()

file(GLOB lists CONFIGURE_DEPENDS */CMakeLists.txt handlers/*/CMakeLists.txt)
foreach(list ${lists})
  get_filename_component(folder ${list} DIRECTORY)
  add_subdirectory(${folder})
endforeach()

if(NOT SSM_SANITIZE)
  add_test(NAME abi COMMAND ${PROJECT_SOURCE_DIR}/tools/abi/check $<TARGET_FILE:ssm> $<TARGET_FILE:ssm-testing>)
  add_test(NAME abi-can-fail COMMAND ${PROJECT_SOURCE_DIR}/tools/abi/self-test $<TARGET_FILE:ssm>)
endif()

if(TARGET ssmctl)
  find_program(SSM_PYTEST NAMES pytest-3 pytest)
  if(SSM_PYTEST)
    # A build with only some of the handlers runs the files that need no more than the basic ones.
    set(files .)
    if(SSM_HANDLERS)
      set(files test_control.py test_ipc.py test_setup.py test_streaming.py test_targets.py)
    endif()
    set(environment SSM_BUILD=${PROJECT_BINARY_DIR} PYTHONDONTWRITEBYTECODE=1)
    if(SSM_SANITIZE MATCHES address)
      # UBSan needs a pipe to check a virtual call, so this test is left to the other builds.
      list(APPEND files -k "not descriptors_are_raised_to_the_hard_limit")
      list(APPEND environment
        LSAN_OPTIONS=print_suppressions=0:suppressions=${CMAKE_CURRENT_SOURCE_DIR}/ssmctl/leaks.supp)
    endif()
    # These use no socket name or fixed port that the others do, so they can run beside them.
    set(media_files test_cd.py test_film_lists.py test_http.py test_lists.py test_midi.py
      test_movies.py test_pipes.py test_playlists.py test_plot.py test_sound_files.py)
    list(TRANSFORM media_files PREPEND --ignore= OUTPUT_VARIABLE ignored)
    add_test(NAME ssmctl COMMAND ${SSM_PYTEST} -q -p no:cacheprovider ${files}
      --ignore=test_snapcast.py ${ignored}
      WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}/ssmctl)
    set(suites ssmctl)
    if(NOT SSM_HANDLERS)
      add_test(NAME ssmctl-media COMMAND ${SSM_PYTEST} -q -p no:cacheprovider ${media_files}
        WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}/ssmctl)
      list(APPEND suites ssmctl-media)
    endif()
    if(TARGET ssm-snapcast)
      # It makes networks, and has to be able to return to the one that it began in.
      add_test(NAME ssmctl-snapcast
        COMMAND unshare --map-root-user --net ${SSM_PYTEST} -q -p no:cacheprovider test_snapcast.py
        WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}/ssmctl)
      list(APPEND suites ssmctl-snapcast)
    endif()
    set_tests_properties(${suites} PROPERTIES TIMEOUT 1500 FAIL_REGULAR_EXPRESSION " skipped"
      ENVIRONMENT "${environment}")
  else()
    ssm_leave_out("the tests of ssmctl" pytest)
  endif()
endif()
