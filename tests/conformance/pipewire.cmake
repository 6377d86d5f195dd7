target_sources(${target} PRIVATE ${PROJECT_SOURCE_DIR}/tests/handlers/pipewire/sound_queue_test.cpp)
target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/handlers)
target_compile_definitions(${target} PRIVATE
  PIPEWIRE_CONFIG="${PROJECT_SOURCE_DIR}/tests/support/pipewire.conf")
