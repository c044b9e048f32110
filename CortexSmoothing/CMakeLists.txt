file(GLOB pages CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} Resources/UI/CortexSmoothing/*.ui)

slicerMacroBuildScriptedModule(
  NAME CortexSmoothing
  SCRIPTS CortexSmoothing.py
  RESOURCES Resources/Icons/CortexSmoothing.svg ${pages}
  WITH_GENERIC_TESTS
  )

if(BUILD_TESTING)
  add_subdirectory(Testing)
endif()
