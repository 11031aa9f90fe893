container_sources = files('bucket_array.cpp', 'hash_table.cpp', 'mcs_lock.cpp', 'owned_mutex.cpp',
  'share_table.cpp', 'sloppy_count.cpp', 'teardown.cpp', 'unloads.cpp', 'value_owner.cpp')
container_capi_sources = files('../../capi/hash.cpp', '../../capi/lock.cpp', '../../capi/ref.cpp',
  '../../capi/values.cpp')
