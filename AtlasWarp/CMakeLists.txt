file(GLOB pages CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} Resources/UI/AtlasWarp/*.ui)

slicerMacroBuildScriptedModule(
  NAME AtlasWarp
  SCRIPTS AtlasWarp.py
  RESOURCES Resources/Icons/AtlasWarp.svg ${pages}
  WITH_GENERIC_TESTS
  )

if(BUILD_TESTING)
  add_subdirectory(Testing)
endif()
