ssm_add_handler(convert PACKAGES soxr SOURCES channel_map.cpp convert.cpp fold.cpp resampler.cpp)
