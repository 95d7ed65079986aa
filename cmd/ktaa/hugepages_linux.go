package main

import (
	"runtime"
	"syscall"
)

// preferHugePages readies the heap for one proof. A new process spends about a
// quarter of a login on faults of small pages. The runtime gives the kernel no
// advice of its own, so this advises a block that it never touches, and frees it.
func preferHugePages() {
	const loginHeap = 48 << 20
	_ = syscall.Madvise(make([]byte, loginHeap), syscall.MADV_HUGEPAGE) // only a hint
	runtime.GC()
}
