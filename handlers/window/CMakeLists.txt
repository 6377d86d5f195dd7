ssm_add_handler(window PACKAGES sdl2>=2.0.22 libass
  SOURCES appearance.cpp picture.cpp subtitles.cpp view.cpp display.cpp window.cpp)
