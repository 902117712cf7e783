find_package(fmt REQUIRED)

# The page's style and script become string literals.
foreach(asset page.css canvas.js plots.js scene.js)
  file(READ ${asset} text)
  string(MAKE_C_IDENTIFIER ${asset} name)
  file(CONFIGURE OUTPUT ${name}.inc CONTENT "R\"asset(@text@)asset\"\n" @ONLY)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${asset})
endforeach()

gptraj_add_layer(report PRIVATE)
gptraj_optimise(gptraj_report 1)
target_include_directories(gptraj_report PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(gptraj_report PRIVATE gptraj::estimators fmt::fmt)
