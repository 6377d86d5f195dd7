set(parser latency/document.cpp latency/merge.cpp base/encoding.cpp)
list(TRANSFORM parser PREPEND ${PROJECT_SOURCE_DIR}/libssm/src/)
ssm_add_fuzzer(latencies SOURCES latencies.cpp ${parser}
  LIBRARIES ssm::ssm PkgConfig::toml PkgConfig::utf8proc)
target_include_directories(ssm-fuzz-latencies PRIVATE ${PROJECT_SOURCE_DIR}/libssm/src)
