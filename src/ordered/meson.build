tree_sources = files('btree_cursor.cpp', 'btree_draft.cpp', 'btree_node.cpp', 'node_pool.cpp',
  'version_history.cpp')
container_sources += tree_sources + files('ordered_core.cpp')
container_capi_sources += files('../../capi/ip_prefixes.cpp', '../../capi/ordered.cpp',
  '../../capi/ordered_for_cpp.cpp')
