/* Bare-metal firmware for QEMU. It flies rows.bin on aircraft.yaml, and writes each call's cost and results to out.bin.
 *
 * It has no system calls and no heap, so it would not link if the library needed either. PACKS, STEPS and CUTOFF_V come
 * from the command line. The files are read and written through semihosting.
 */
#include <string.h>

#include "ident.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define CPACR REGISTER(0xE000ED88)
#define SYSTICK_CONTROL REGISTER(0xE000E010)
#define SYSTICK_RELOAD REGISTER(0xE000E014)
#define SYSTICK_VALUE REGISTER(0xE000E018)
#define SYSTICK_MASK 0xFFFFFFu
#define PAINT 0xA5A5A5A5u

enum { SYS_OPEN = 1, SYS_WRITE0 = 4, SYS_WRITE = 5, SYS_READ = 6, SYS_EXIT = 0x18, READING = 1, WRITING = 5 };
enum { EXIT_DONE = 0x20026, EXIT_FAILED = 0x20023, CALIBRATION_LOOPS = 1000000 };

extern uint32_t data_begin[], data_end[], data_image[], bss_begin[], bss_end[], stack_top[];

static char file_bytes[64 * 1024];
static ident_pack packs[PACKS];
static ident_estimator estimator;

static uintptr_t host(uintptr_t operation, uintptr_t argument) {
    register uintptr_t r0 __asm__("r0") = operation, r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static uintptr_t host_call(uintptr_t operation, uintptr_t first, uintptr_t second, uintptr_t third) {
    const uintptr_t block[] = {first, second, third};
    return host(operation, (uintptr_t)block);
}

static uintptr_t open_file(const char *name, uintptr_t mode) {
    return host_call(SYS_OPEN, (uintptr_t)name, mode, strlen(name));
}

static size_t read_bytes(uintptr_t file, void *bytes, size_t size) {
    return size - host_call(SYS_READ, file, (uintptr_t)bytes, size);
}

static void fail(void) {
    host(SYS_EXIT, EXIT_FAILED);
}

static void require(ident_status status) {
    if (status != IDENT_OK) {
        host(SYS_WRITE0, (uintptr_t)ident_status_text(status));
        fail();
    }
}

/* The timer's counts since the last call. */
static float lap(void) {
    static uint32_t last;
    const uint32_t now = SYSTICK_VALUE, passed = (last - now) & SYSTICK_MASK;
    last = now;
    return (float)passed;
}

static float counts_per_instruction(void) {
    uint32_t left = CALIBRATION_LOOPS;
    lap();
    __asm__ volatile("1: subs %0, #1\n bne 1b" : "+r"(left) : : "cc");
    return lap() / (2.0f * CALIBRATION_LOOPS);
}

static float deepest_stack(void) {
    const uint32_t *word = bss_end;
    while (*word == PAINT) {
        word++;
    }
    return (float)((uintptr_t)stack_top - (uintptr_t)word);
}

static void fly(uintptr_t out, float unit) {
    const uintptr_t rows = open_file("rows.bin", READING);
    struct {
        int64_t time_us;
        ident_reading reading;
    } row;
    while (read_bytes(rows, &row, sizeof row) == sizeof row) {
        ident_reading readings[PACKS];
        for (int k = 0; k < PACKS; k++) {
            readings[k] = row.reading;
        }
        lap();
        ident_update(&estimator, row.time_us, readings);
        const float update = lap() / unit;
        const bool busy = ident_work(&estimator, STEPS);
        const float work = lap() / unit;
        const ident_estimate now = ident_get_estimate(&estimator, 0);
        const ident_remaining left = ident_get_remaining(&estimator);
        const float result[] = {update, work, lap() / unit, busy, now.soc, left.median_s, left.age_s, left.alarm};
        host_call(SYS_WRITE, out, (uintptr_t)result, sizeof result);
    }
}

static __attribute__((noinline)) void run(void) {
    const uintptr_t out = open_file("out.bin", WRITING);
    const size_t size = read_bytes(open_file("aircraft.yaml", READING), file_bytes, sizeof file_bytes);
    const float unit = counts_per_instruction();
    ident_settings settings = ident_default_settings();
    ident_file file;
    settings.cutoff_v = CUTOFF_V;
    lap();
    require(ident_open(&file, file_bytes, size));
    const float opening = lap() / unit;
    for (int k = 0; k < PACKS; k++) {
        require(ident_load(&packs[k].set, &file, 0, NULL));
    }
    const float loading = lap() / unit / PACKS;
    require(ident_begin(&estimator, packs, PACKS, &settings));
    fly(out, unit);
    const float summary[] = {opening, loading, sizeof packs[0], sizeof estimator, deepest_stack()};
    host_call(SYS_WRITE, out, (uintptr_t)summary, sizeof summary);
}

void reset(void) {
    uint32_t *stack;
    CPACR |= 0xFu << 20; /* The floating-point unit. */
    __asm__ volatile("dsb\n isb\n mov %0, sp" : "=r"(stack));
    memcpy(data_begin, data_image, (uintptr_t)data_end - (uintptr_t)data_begin);
    memset(bss_begin, 0, (uintptr_t)bss_end - (uintptr_t)bss_begin);
    for (volatile uint32_t *word = bss_end; word < stack; word++) {
        *word = PAINT;
    }
    SYSTICK_RELOAD = SYSTICK_MASK;
    SYSTICK_CONTROL = 5; /* On, at the core's clock. */
    run();
    host(SYS_EXIT, EXIT_DONE);
}

/* The stack, the reset, and the faults. */
static const struct {
    uint32_t *stack;
    void (*handlers[6])(void);
} VECTORS __attribute__((used, section(".vectors"))) = {stack_top, {reset, fail, fail, fail, fail, fail}};
