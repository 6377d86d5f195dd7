ssm_add_handler(alsa PACKAGES alsa
  SOURCES alsa.cpp channel_map.cpp devices.cpp errors.cpp holder.cpp names.cpp open.cpp setup.cpp
    transfer.cpp)
