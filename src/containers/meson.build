container_sources = files()
container_capi_sources = files()
