ssm_add_handler(pipewire PACKAGES libpipewire-0.3>=0.3.65
  SOURCES audio_stream.cpp connection.cpp driver.cpp plugin.cpp source.cpp survey.cpp target.cpp)
