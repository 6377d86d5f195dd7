# Fails the build if a layer of libssm uses a later one, if a public header needs more than the
# standard library, or if a user of the library reaches past its public headers by a path.
cmake_minimum_required(VERSION 3.25)
cmake_path(GET CMAKE_CURRENT_LIST_DIR PARENT_PATH top)
set(layers base time protocol transport sync stream audio peer serve playlist
  plugin latency plan event pipeline group manager api calibrate)

function(refuse_includes pattern allowed reason)
  file(GLOB_RECURSE files ${pattern}.h ${pattern}.cpp)
  foreach(file ${files})
    file(STRINGS ${file} lines REGEX "^#include")
    list(FILTER lines EXCLUDE REGEX "^#include (${allowed})")
    foreach(line ${lines})
      message(SEND_ERROR "${file}: ${line}: ${reason}")
    endforeach()
  endforeach()
endfunction()

file(GLOB folders RELATIVE ${top}/libssm/src ${top}/libssm/src/*)
list(REMOVE_ITEM folders ${layers})
if(folders)
  message(SEND_ERROR "libssm/src/${folders} has no place in the order of layers")
endif()

set(usable "")
foreach(layer ${layers})
  list(APPEND usable ${layer})
  list(JOIN usable "|" names)
  refuse_includes(${top}/libssm/src/${layer}/* "<|\"(${names})/" "${layer} may use only ${names}")
endforeach()

refuse_includes(${top}/libssm/include/* "<ssm/|<[a-z_]+>" "a public header has no third party")
foreach(user handlers examples libssm/testing)
  refuse_includes(${top}/${user}/* "<|\"(\\.\\./)?([a-z0-9_]+/)?[a-z0-9_]+\\.h\""
    "${user} sees only libssm/include")
endforeach()

# ssmctl has its own folders, the public headers, the system's and those of its libraries.
refuse_includes(${top}/tools/ssmctl/*
  "<((ssm|sys|linux|fmt|CLI|nlohmann|event2|toml\\+\\+)/)?[A-Za-z0-9_.]+>|\"(base|command_line|control|report|run|setup)/[a-z_]+\\.h\""
  "ssmctl uses nothing private to libssm or the handlers")
