pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)
pkg_check_modules(ISCSI REQUIRED IMPORTED_TARGET libiscsi)

# Each *_test.c is a program. The other files of a folder are shared by its tests.
function(add_test_folder name)
  file(GLOB_RECURSE shared CONFIGURE_DEPENDS ${name}/*.c)
  set(tests ${shared})
  list(FILTER tests INCLUDE REGEX "_(test|bench)\\.c$")
  list(FILTER shared EXCLUDE REGEX "_(test|bench)\\.c$")
  set(libraries ${ARGN})
  if(shared)
    add_library(${name}_shared STATIC ${shared})
    target_link_libraries(${name}_shared PUBLIC ${ARGN})
    set(libraries ${name}_shared)
  endif()
  foreach(source ${tests})
    get_filename_component(program ${source} NAME_WE)
    add_executable(${program} ${source})
    target_link_libraries(${program} ${libraries})
    set_target_properties(${program} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${name})
  endforeach()
endfunction()

add_test_folder(support base PkgConfig::CMOCKA PkgConfig::SQLITE)
target_include_directories(support_shared PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_compile_definitions(support_shared PUBLIC VDRIVE_PROGRAM="$<TARGET_FILE:vdrive>"
                           FIXTURES="${CMAKE_CURRENT_SOURCE_DIR}/fixtures"
                           CONFIG_FOLDER="${CMAKE_SOURCE_DIR}/config")

add_test_folder(unit support_shared emulator)
# These meet the program only over the network, so its names cannot leak into what they expect.
add_test_folder(iscsi support_shared PkgConfig::JSON PkgConfig::ISCSI PkgConfig::NETTLE m)
add_test_folder(bench support_shared media PkgConfig::ISCSI)

# It goes in front of any sanitizer's own allocator.
add_library(mishap MODULE mishap/memory.c mishap/storage.c)
target_include_directories(mishap PRIVATE ${CMAKE_CURRENT_SOURCE_DIR} ${CMAKE_BINARY_DIR}/include/base)
target_compile_options(mishap PRIVATE -fno-sanitize=all -fno-builtin)
target_link_options(mishap PRIVATE -fno-sanitize=all)
target_link_libraries(mishap PkgConfig::SQLITE)
target_compile_definitions(mishap_test PRIVATE MISHAP_LIBRARY="$<TARGET_FILE:mishap>")
add_dependencies(mishap_test mishap)

# Only clang can link these. Other builds list them for the linter.
add_custom_target(fuzzers)
foreach(name command image json pdu recording)
  add_executable(${name}_fuzz EXCLUDE_FROM_ALL fuzz/${name}_fuzz.c fuzz/fuzz.c)
  target_link_libraries(${name}_fuzz support_shared emulator -fsanitize=fuzzer)
  set_target_properties(${name}_fuzz PROPERTIES RUNTIME_OUTPUT_DIRECTORY fuzz)
  add_dependencies(fuzzers ${name}_fuzz)
endforeach()
