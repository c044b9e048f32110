"""Finding an atlas's landmarks in a scan: pose, then a dense match, then a patch per landmark."""
