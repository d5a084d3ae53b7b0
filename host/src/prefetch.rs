//! A hint to the cache.

/// The bytes of the largest table that is taken to stay in a core's own cache.
pub(crate) const CACHED: usize = 1 << 19;

/// Starts to fetch an item of a table that will soon be needed. An index past the end does nothing.
#[inline(always)]
pub(crate) fn prefetch<T>(table: &[T], index: usize) {
    let item = table.as_ptr().wrapping_add(index).cast::<i8>();
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch of any address neither reads nor faults.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(item);
        if size_of::<T>() > 8 {
            _mm_prefetch::<_MM_HINT_T0>(item.wrapping_add(size_of::<T>() - 1));
        }
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = item;
}
