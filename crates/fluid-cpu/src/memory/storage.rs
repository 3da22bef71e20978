//! The memory that holds populations, in 32 or 16 bits.
#![expect(unsafe_code, reason = "kernels on several threads update one array in place")]

use bytemuck::Pod;
use fearless_simd::{f32x8, prelude::*};
use half::f16;
use half::slice::HalfFloatSliceExt;
use memmap2::MmapMut;
use siltflow_fluid::Error;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

pub const LANES: usize = 8;

/// A stored population. Arithmetic is always in f32.
pub trait Stored: Pod + Send + Sync {
    fn widen(self) -> f32;
    fn narrow(value: f32) -> Self;
    fn widen_slice(from: &[Self], to: &mut [f32]);
    fn widen_lanes<S: Simd>(simd: S, values: [Self; LANES]) -> f32x8<S>;
    fn narrow_lanes<S: Simd>(simd: S, values: f32x8<S>) -> [Self; LANES];
}

impl Stored for f32 {
    #[inline(always)]
    fn widen(self) -> f32 {
        self
    }

    #[inline(always)]
    fn narrow(value: f32) -> Self {
        value
    }

    #[inline(always)]
    fn widen_slice(from: &[Self], to: &mut [f32]) {
        to.copy_from_slice(from);
    }

    #[inline(always)]
    fn widen_lanes<S: Simd>(simd: S, values: [Self; LANES]) -> f32x8<S> {
        values.simd_into(simd)
    }

    #[inline(always)]
    fn narrow_lanes<S: Simd>(_: S, values: f32x8<S>) -> [Self; LANES] {
        values.into()
    }
}

#[cfg(target_arch = "x86_64")]
mod f16c {
    use std::arch::x86_64::*;

    fearless_simd::kernel!(
        #[inline(always)]
        pub fn widen(_avx2: Avx2, values: __m128i) -> __m256 {
            _mm256_cvtph_ps(values)
        }
    );

    fearless_simd::kernel!(
        #[inline(always)]
        pub fn narrow(_avx2: Avx2, values: __m256) -> __m128i {
            _mm256_cvtps_ph::<_MM_FROUND_TO_NEAREST_INT>(values)
        }
    );
}

impl Stored for f16 {
    #[inline(always)]
    fn widen(self) -> f32 {
        self.to_f32()
    }

    #[inline(always)]
    fn narrow(value: f32) -> Self {
        Self::from_f32(value)
    }

    #[inline(always)]
    fn widen_slice(from: &[Self], to: &mut [f32]) {
        from.convert_to_f32_slice(to);
    }

    #[inline(always)]
    fn widen_lanes<S: Simd>(simd: S, values: [Self; LANES]) -> f32x8<S> {
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = simd.level().as_avx2() {
            let wide: [f32; LANES] = bytemuck::cast(f16c::widen(avx2, bytemuck::cast(values)));
            return wide.simd_into(simd);
        }
        let mut wide = [0.0; LANES];
        values.convert_to_f32_slice(&mut wide);
        wide.simd_into(simd)
    }

    #[inline(always)]
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    fn narrow_lanes<S: Simd>(simd: S, values: f32x8<S>) -> [Self; LANES] {
        let wide: [f32; LANES] = values.into();
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = simd.level().as_avx2() {
            return bytemuck::cast(f16c::narrow(avx2, bytemuck::cast(wide)));
        }
        let mut narrow = [Self::ZERO; LANES];
        narrow.convert_from_f32_slice(&wide);
        narrow
    }
}

/// A zeroed array on huge pages where the system has them: nineteen streams and scattered link
/// accesses would otherwise spend their time on address translation.
pub struct Pages<T> {
    map: MmapMut,
    element: PhantomData<T>,
}

impl<T: Pod> Pages<T> {
    pub fn new(len: usize) -> Result<Self, Error> {
        let bytes = len * size_of::<T>();
        let map = MmapMut::map_anon(bytes).map_err(|error| {
            Error(format!(
                "cannot allocate {} MB for the grid ({error}); use fewer cells",
                bytes / 1_000_000
            ))
        })?;
        // Only a hint: small pages work too.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        Ok(Self { map, element: PhantomData })
    }
}

impl<T: Pod> Deref for Pages<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.map)
    }
}

impl<T: Pod> DerefMut for Pages<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.map)
    }
}

/// An array that the tasks of one stage share. Each stage says why its tasks never conflict.
#[derive(Clone, Copy)]
pub struct Shared<'a, T> {
    start: *mut T,
    len: usize,
    borrow: PhantomData<&'a mut [T]>,
}

// SAFETY: it stands for a `&mut [T]`, and every access is unsafe and rules out races.
unsafe impl<T: Send> Send for Shared<'_, T> {}
// SAFETY: as for `Send`.
unsafe impl<T: Send> Sync for Shared<'_, T> {}

impl<'a, T: Copy> Shared<'a, T> {
    pub fn new(values: &'a mut [T]) -> Self {
        Self { start: values.as_mut_ptr(), len: values.len(), borrow: PhantomData }
    }

    /// A pointer to `count` elements, checked to lie in the array.
    #[inline(always)]
    pub fn span(&self, index: usize, count: usize) -> *mut T {
        assert!(index < self.len && count <= self.len - index);
        self.start.wrapping_add(index)
    }

    /// # Safety
    /// No other thread may be writing this element.
    #[inline(always)]
    pub unsafe fn get(&self, index: usize) -> T {
        // SAFETY: in bounds by `span`, and free of races by the caller's promise.
        unsafe { self.span(index, 1).read() }
    }

    /// # Safety
    /// No other thread may be reading or writing this element.
    #[inline(always)]
    pub unsafe fn set(&self, index: usize, value: T) {
        // SAFETY: in bounds by `span`, and free of races by the caller's promise.
        unsafe { self.span(index, 1).write(value) }
    }
}

/// Asks for the cache line at `address`, which need not be valid.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, and SSE is part of x86-64.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
}
