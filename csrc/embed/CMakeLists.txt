cmake_minimum_required(VERSION 3.16)
project(phonate C)

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
    set(alone ON)
endif()
option(PHONATE_EXAMPLES "Build decode and serial" ${alone})
if(alone AND NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release)
endif()

# On another computer, the default is wherever its loader finds the library.
file(STRINGS onnxruntime.txt exported_with ENCODING UTF-8)
if(CMAKE_CROSSCOMPILING OR NOT EXISTS "${exported_with}")
    set(exported_with libonnxruntime.so.1)
endif()
set(PHONATE_ONNXRUNTIME "${exported_with}" CACHE STRING "onnxruntime's shared library, where the program runs")

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}" src/*.c)
add_library(phonate ${sources})
target_include_directories(phonate PUBLIC include PRIVATE src/include)
# Without contraction, the spotter rounds alike on every processor, and as it does in Python.
target_compile_options(phonate PRIVATE -ffp-contract=off -fno-fast-math)
target_compile_definitions(phonate PRIVATE "PHONATE_ONNXRUNTIME=\"${PHONATE_ONNXRUNTIME}\"")
target_link_libraries(phonate PRIVATE ${CMAKE_DL_LIBS} m)
set_target_properties(phonate PROPERTIES
    C_VISIBILITY_PRESET hidden POSITION_INDEPENDENT_CODE ON PUBLIC_HEADER include/phonate.h)
include(GNUInstallDirs)
install(TARGETS phonate)

if(PHONATE_EXAMPLES)
    add_executable(decode examples/decode.c)
    target_link_libraries(decode phonate)

    file(GLOB parsers RELATIVE "${PROJECT_SOURCE_DIR}" examples/wire/*.c)
    add_executable(serial examples/serial.c ${parsers})
    target_include_directories(serial PRIVATE src/include)
    target_link_libraries(serial phonate m)
endif()
