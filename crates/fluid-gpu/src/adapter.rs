//! Finding the adapters, and what each can do.

use wgpu::Features;

/// The percentage of a device's memory budget from which on it refuses a buffer. Some drivers would
/// else swap to the host, and crawl.
const MEMORY_BUDGET: u8 = 95;

#[derive(Clone, Debug)]
pub struct Adapter(pub(crate) wgpu::Adapter);

pub(crate) fn instance_descriptor() -> wgpu::InstanceDescriptor {
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
    descriptor.flags = wgpu::InstanceFlags::empty();
    // This resets the budget.
    descriptor = descriptor.with_env();
    descriptor.memory_budget_thresholds.for_resource_creation = Some(MEMORY_BUDGET);
    descriptor
}

/// All adapters, the most capable first.
pub fn adapters() -> Vec<Adapter> {
    let instance = wgpu::Instance::new(instance_descriptor());
    let mut found = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::all()));
    found.sort_by_key(|adapter| match adapter.get_info().device_type {
        wgpu::DeviceType::DiscreteGpu => 0,
        wgpu::DeviceType::IntegratedGpu => 1,
        wgpu::DeviceType::Cpu => 3,
        _ => 2,
    });
    found.into_iter().map(Adapter).collect()
}

/// Leaves the adapters of the first one's kind and API. Ranks would else take an integrated GPU
/// beside discrete ones, or one card through two APIs.
pub fn keep_alike(adapters: &mut Vec<Adapter>) {
    keep_like_first(adapters, |adapter| {
        let info = adapter.0.get_info();
        (info.device_type, info.backend)
    });
}

pub(crate) fn keep_like_first<T, K: PartialEq>(all: &mut Vec<T>, kind: impl Fn(&T) -> K) {
    let first = all.first().map(&kind);
    all.retain(|each| Some(kind(each)) == first);
}

pub(crate) fn has_own_memory(kind: wgpu::DeviceType) -> bool {
    !matches!(kind, wgpu::DeviceType::Cpu | wgpu::DeviceType::IntegratedGpu)
}

pub(crate) fn f16_hint(api: wgpu::Backend) -> &'static str {
    if api == wgpu::Backend::Dx12 { " without dxcompiler.dll" } else { "" }
}

impl Adapter {
    pub fn name(&self) -> String {
        let info = self.0.get_info();
        format!("{} ({:?})", info.name, info.backend)
    }

    pub fn is_hardware(&self) -> bool {
        self.0.get_info().device_type != wgpu::DeviceType::Cpu
    }

    /// Whether its buffers take none of the host's memory.
    pub fn has_own_memory(&self) -> bool {
        has_own_memory(self.0.get_info().device_type)
    }

    /// Changes with the card, its API and its driver.
    pub fn identity(&self) -> String {
        let info = self.0.get_info();
        format!(
            "{} {:x}:{:x} {} {}",
            self.name(),
            info.vendor,
            info.device,
            info.driver,
            info.driver_info
        )
    }

    /// What it takes to get 16-bit floats, to follow a statement that there are none.
    pub fn f16_hint(&self) -> &'static str {
        f16_hint(self.0.get_info().backend)
    }

    pub fn has_f16(&self) -> bool {
        self.0.features().contains(Features::SHADER_F16)
    }

    pub fn largest_binding(&self) -> u64 {
        largest_binding(&self.0.limits())
    }
}

pub(crate) fn largest_binding(limits: &wgpu::Limits) -> u64 {
    // The shaders add up indices in 31 bits.
    limits.max_storage_buffer_binding_size.min(limits.max_buffer_size).min(1 << 31)
}
