/* Built with no special flags, so that it can run anywhere and say what else can. */
#if defined(__x86_64__)
#include <cpuid.h>
#endif

/* How many of the levels above "portable" this processor and its operating system support.
 * It asks the processor itself: __builtin_cpu_supports needs a compiler's run-time library. */
int texnets_cpu_level(void) {
#if defined(__x86_64__)
    enum { AVX_REGISTERS = 0x06, AVX512_REGISTERS = 0xe6 };
    unsigned a, b, c, d, saved; /* the registers that the system keeps for each thread */
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE) || !(c & bit_FMA)) return 0;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d)) return 0;
    if (~saved & AVX_REGISTERS || !(b & bit_AVX2)) return 0;
    if (~saved & AVX512_REGISTERS || !(b & bit_AVX512F) || !(b & bit_AVX512BW)) return 1;
    return c & bit_AVX512VNNI ? 3 : 2;
#else
    return 0;
#endif
}
