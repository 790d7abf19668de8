// MicroPython's core with the ESP32's numbers: 31-bit small integers and single floats.
#include <alloca.h>
#include <stdint.h>

#define MICROPY_CONFIG_ROM_LEVEL (MICROPY_CONFIG_ROM_LEVEL_EXTRA_FEATURES)
#define MICROPY_FLOAT_IMPL (MICROPY_FLOAT_IMPL_FLOAT)
#define MICROPY_LONGINT_IMPL (MICROPY_LONGINT_IMPL_MPZ)
#define MICROPY_ENABLE_GC (1)
#define MICROPY_NLR_SETJMP (1)
#define MICROPY_READER_POSIX (1)
#define MICROPY_HELPER_LEXER_UNIX (1)
#define MICROPY_PERSISTENT_CODE_LOAD (1)

// The source archive holds the core alone, and there is no terminal.
#define MICROPY_ENABLE_SCHEDULER (0)
#define MICROPY_KBD_EXCEPTION (0)
#define MICROPY_PY_BUILTINS_HELP (0)
#define MICROPY_PY_BUILTINS_INPUT (0)
#define MICROPY_PY_IO (0)
#define MICROPY_PY_SYS_STDFILES (0)
#define MICROPY_PY_SYS_STDIO_BUFFER (0)
#define MICROPY_PY_UCTYPES (0)

#define MICROPY_PY_SYS_PLATFORM "core32"
#define MICROPY_PLATFORM_COMPILER "cc"
#define MICROPY_HW_BOARD_NAME "core32"
#define MICROPY_HW_MCU_NAME "i386"
#define MICROPY_MPHALPORT_H <unistd.h>
#define MP_STATE_PORT MP_STATE_VM

typedef long mp_off_t;
