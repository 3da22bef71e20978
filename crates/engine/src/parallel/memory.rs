//! How much memory this process may use.

use std::path::Path;

/// In bytes, if the system tells.
pub fn limit() -> Option<u64> {
    let installed = sysinfo::System::new().ok().map(|mut system| {
        system.refresh_memory();
        system.total_memory() + system.total_swap()
    });
    installed
        .filter(|&bytes| bytes > 0)
        .into_iter()
        .chain(of_group(Path::new("/")))
        .chain(of_process())
        .min()
}

/// What `ulimit -v` and `ulimit -d` allow on Linux.
fn of_process() -> Option<u64> {
    let limits = std::fs::read_to_string("/proc/self/limits").ok()?;
    let soft = |line: &str| {
        let rest = line.strip_prefix("Max address space").or(line.strip_prefix("Max data size"))?;
        rest.split_whitespace().next()?.parse().ok()
    };
    limits.lines().filter_map(soft).min()
}

/// The tightest limit of this process's Linux control group and of those around it. Slurm sets one
/// on the job, which lies between the root and the process's own.
fn of_group(root: &Path) -> Option<u64> {
    let groups = std::fs::read_to_string(root.join("proc/self/cgroup")).ok()?;
    let limit = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (mount, file) = match controllers {
            "" => ("sys/fs/cgroup", "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => {
                ("sys/fs/cgroup/memory", "memory.limit_in_bytes")
            }
            _ => return None,
        };
        let read = |group: &Path| {
            std::fs::read_to_string(root.join(mount).join(group).join(file))
                .ok()?
                .trim()
                .parse()
                .ok()
        };
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(read).min()
    };
    groups.lines().filter_map(limit).min()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_jobs_limit_counts_under_both_versions_of_control_groups() {
        for (line, mount, file, none) in [
            ("0::", "sys/fs/cgroup", "memory.max", "max"),
            (
                "9:cpu:/\n4:memory:",
                "sys/fs/cgroup/memory",
                "memory.limit_in_bytes",
                "9223372036854771712",
            ),
        ] {
            let root = tempfile::tempdir().unwrap();
            let write = |path: String, text: &str| {
                let path = root.path().join(path);
                std::fs::create_dir_all(path.parent().unwrap()).unwrap();
                std::fs::write(path, format!("{text}\n")).unwrap();
            };
            write("proc/self/cgroup".into(), &format!("{line}/slurm/job_7/step_0"));
            for (group, limit) in
                [("", none), ("slurm/job_7", "4000"), ("slurm/job_7/step_0", none), ("other", "5")]
            {
                write(format!("{mount}/{group}/{file}"), limit);
            }
            assert_eq!(super::of_group(root.path()), Some(4000));
        }
    }
}
