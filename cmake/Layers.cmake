# The project's own warnings, kept off users' targets.
function(gptraj_warnings target)
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wshadow -Wno-missing-field-initializers
                         $<$<BOOL:${GPTRAJ_WARNINGS_AS_ERRORS}>:-Werror>)
  # GCC 12 sees overlapping copies in "text" + std::string where there are none.
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
    target_compile_options(${target} PRIVATE -Wno-restrict)
  endif()
endfunction()

# Sets a target's optimisation level in release builds.
function(gptraj_optimise target level)
  target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:-O${level}>)
endfunction()

# Builds every source under src/<name> into the library gptraj::<name>. Each folder is one unity batch.
# A PRIVATE layer serves the program alone.
function(gptraj_add_layer name)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/src/${name}/*.cpp)
  add_library(gptraj_${name} STATIC ${sources})
  set_target_properties(gptraj_${name} PROPERTIES UNITY_BUILD_MODE GROUP)
  foreach(source ${sources})
    cmake_path(GET source PARENT_PATH folder)
    cmake_path(GET folder FILENAME folder)
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
  endforeach()
  add_library(gptraj::${name} ALIAS gptraj_${name})
  target_include_directories(gptraj_${name} PRIVATE ${PROJECT_SOURCE_DIR}/src)
  target_link_libraries(gptraj_${name} PUBLIC gptraj::core)
  # Otherwise -march=native on one side would lay out State and Pose differently from the other.
  target_compile_definitions(gptraj_${name} PUBLIC EIGEN_MAX_STATIC_ALIGN_BYTES=16)
  set_target_properties(gptraj_${name} PROPERTIES EXPORT_NAME ${name} POSITION_INDEPENDENT_CODE ON)
  gptraj_warnings(gptraj_${name})
  if(ARGV1 STREQUAL "PRIVATE")
    target_include_directories(gptraj_${name} INTERFACE ${PROJECT_SOURCE_DIR}/src)
  else()
    target_link_libraries(gptraj_all INTERFACE gptraj_${name})
  endif()
endfunction()
