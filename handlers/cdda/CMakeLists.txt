ssm_add_handler(cdda
  SOURCES cdda.cpp drive.cpp image.cpp image_file.cpp layout.cpp search.cpp sheet.cpp
  PACKAGES libcdio_paranoia)
