//! Signs of a GPU that no driver offers to this process.

use std::path::Path;

/// On Linux: device files, what they show, and how to get Vulkan for it.
const SIGNS: [(&str, &str, &str); 4] = [
    (
        "dev/dxg",
        "a GPU under WSL",
        "run the Windows build of siltflow, since WSL has no native Vulkan",
    ),
    (
        "dev/nvidiactl",
        "an NVIDIA GPU",
        "install the driver's Vulkan part and libvulkan1. In a container, NVIDIA_DRIVER_CAPABILITIES must include `graphics`",
    ),
    (
        "dev/kfd",
        "an AMD GPU",
        "install mesa-vulkan-drivers and libvulkan1, and join the group `render`. A container also needs /dev/dri",
    ),
    (
        "dev/dri/renderD128",
        "a GPU",
        "install its Vulkan driver (mesa-vulkan-drivers for AMD and Intel) and libvulkan1, and join the group `render`",
    ),
];

/// For when no adapter is a GPU: a warning, if the system whose files start at `root` has one all the same.
pub fn unreachable_gpu(root: &Path) -> Option<String> {
    let (_, kind, remedy) = SIGNS.iter().find(|(file, ..)| root.join(file).exists())?;
    Some(format!("this machine has {kind}, but no driver opens it; {remedy}"))
}
