file(GLOB pages CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} Resources/UI/SphericalAnalysis/*.ui)

slicerMacroBuildScriptedModule(
  NAME SphericalAnalysis
  SCRIPTS SphericalAnalysis.py
  RESOURCES Resources/Icons/SphericalAnalysis.svg ${pages}
  WITH_GENERIC_TESTS
  )

if(BUILD_TESTING)
  add_subdirectory(Testing)
endif()
