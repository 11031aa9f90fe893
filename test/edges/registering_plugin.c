/* Calls its host while the dynamic loader's lock is held. */
void register_plugin(void);

__attribute__((constructor)) static void at_load(void) {
    register_plugin();
}
