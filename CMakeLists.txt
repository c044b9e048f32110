cmake_minimum_required(VERSION 3.20.6...3.28)

project(NeuroHarmonics)

# The project has no public address yet. Set it here and in NeuroHarmonics.json before submitting
# to the Extensions Index.
set(EXTENSION_HOMEPAGE "https://example.org/SlicerNeuroHarmonics")
set(EXTENSION_CONTRIBUTORS "The NeuroHarmonics developers")
set(EXTENSION_DESCRIPTION "Landmark atlas warping with error estimates, Laplace-Beltrami smoothing of cortical maps, and weighted spherical harmonic morphometry. Research software, not a medical device.")
set(EXTENSION_ICONURL "${EXTENSION_HOMEPAGE}/raw/main/NeuroHarmonics.png")
set(EXTENSION_SCREENSHOTURLS "${EXTENSION_HOMEPAGE}/raw/main/docs/images/warp-stn.png")
set(EXTENSION_DEPENDS "NA")
set(EXTENSION_LICENSE_FILE "${CMAKE_CURRENT_SOURCE_DIR}/LICENSE")
set(EXTENSION_README_FILE "${CMAKE_CURRENT_SOURCE_DIR}/README.md")

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})

add_subdirectory(src)
add_subdirectory(AtlasWarp)
add_subdirectory(CortexSmoothing)
add_subdirectory(SphericalAnalysis)

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
