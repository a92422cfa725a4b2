// Wine 8 lacks this library of Windows, from which Rust's standard library takes random bytes.
// It is built for the test Python alone, and is never part of a wheel.
#include <windows.h>

BOOLEAN NTAPI SystemFunction036(PVOID buffer, ULONG length);

__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE buffer, SIZE_T length) {
    return SystemFunction036(buffer, (ULONG)length);
}
