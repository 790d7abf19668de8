// Usage: micropython32 SCRIPT FOLDER...   Runs the script with the folders on its import path.
// Standard input is a socket to the test, which the module `host` reads and writes.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "py/builtin.h"
#include "py/compile.h"
#include "py/cstack.h"
#include "py/gc.h"
#include "py/mphal.h"
#include "py/runtime.h"
#include "shared/runtime/gchelper.h"

static char heap[160 << 10];

static mp_obj_t host_read(mp_obj_t size) {
    vstr_t data;
    vstr_init_len(&data, mp_obj_get_int(size));
    if (data.len && recv(0, data.buf, data.len, MSG_WAITALL) != data.len) {
        exit(3);
    }
    return mp_obj_new_bytes_from_vstr(&data);
}
static MP_DEFINE_CONST_FUN_OBJ_1(host_read_obj, host_read);

static mp_obj_t host_write(mp_obj_t data) {
    mp_buffer_info_t buffer;
    mp_get_buffer_raise(data, &buffer, MP_BUFFER_READ);
    if (send(0, buffer.buf, buffer.len, 0) != buffer.len) {
        exit(3);
    }
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_1(host_write_obj, host_write);

static int __attribute__((noinline)) run(int argc, char **argv) {
    nlr_buf_t nlr;
    if (nlr_push(&nlr) != 0) {
        mp_obj_print_exception(&mp_plat_print, MP_OBJ_FROM_PTR(nlr.ret_val));
        return 1;
    }
    mp_obj_t host = mp_obj_new_module(MP_QSTR_host);
    mp_store_attr(host, MP_QSTR_read, MP_OBJ_FROM_PTR(&host_read_obj));
    mp_store_attr(host, MP_QSTR_write, MP_OBJ_FROM_PTR(&host_write_obj));
    for (int i = 2; i < argc; i++) {
        mp_obj_list_append(mp_sys_path, mp_obj_new_str_from_cstr(argv[i]));
    }
    mp_lexer_t *lexer = mp_lexer_new_from_file(qstr_from_str(argv[1]));
    qstr name = lexer->source_name;
    mp_parse_tree_t tree = mp_parse(lexer, MP_PARSE_FILE_INPUT);
    mp_call_function_0(mp_compile(&tree, name, false));
    nlr_pop();
    return 0;
}

int main(int argc, char **argv) {
    mp_cstack_init_with_sp_here(1 << 20);
    setvbuf(stdout, NULL, _IOLBF, 0);
    gc_init(heap, heap + sizeof(heap));
    mp_init();
    return argc < 2 ? 2 : run(argc, argv);
}

void gc_collect(void) {
    gc_collect_start();
    gc_helper_collect_regs_and_stack();
    gc_collect_end();
}

mp_import_stat_t mp_import_stat(const char *path) {
    struct stat found;
    if (stat(path, &found) != 0) {
        return MP_IMPORT_STAT_NO_EXIST;
    }
    return S_ISDIR(found.st_mode) ? MP_IMPORT_STAT_DIR : MP_IMPORT_STAT_FILE;
}

void mp_hal_stdout_tx_strn_cooked(const char *text, size_t size) {
    fwrite(text, 1, size, stdout);
}

void nlr_jump_fail(void *value) {
    abort();
}
