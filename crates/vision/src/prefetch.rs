//! Hints to the processor. Frames are far larger than its cache, so most of their time is spent waiting for memory.

const CACHE_LINE_BYTES: usize = 64;

/// Has values fetched that will soon be read.
#[inline(always)]
pub(crate) fn prefetch<T>(values: &[T]) {
    let (start, bytes) = (values.as_ptr().cast::<u8>(), size_of_val(values));
    let lead = start.addr() % CACHE_LINE_BYTES;
    for offset in (0..lead + bytes).step_by(CACHE_LINE_BYTES) {
        prefetch_line(start.wrapping_sub(lead).wrapping_add(offset));
    }
}

#[inline(always)]
pub(crate) fn prefetch_line<T>(_address: *const T) {
    #[cfg(target_arch = "x86_64")]
    #[expect(unsafe_code)]
    // SAFETY: every x86-64 has SSE, and a prefetch reads nothing and cannot fault, whatever the address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(_address.cast());
    }
}
