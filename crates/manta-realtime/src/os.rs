//! Requests to the scheduler, each for the calling thread. Only Linux is asked; elsewhere they are refused.

use std::io;

/// Schedules this thread first-in, first-out at `priority`, from 1 to 99, ahead of every ordinary thread.
pub fn raise_priority(priority: i32) -> io::Result<()> {
    scheduler::raise_priority(priority)
}

/// Keeps this thread on the processor with the index `cpu`.
pub fn pin_to_cpu(cpu: usize) -> io::Result<()> {
    scheduler::pin_to_cpu(cpu)
}

pub(crate) use scheduler::{ask_for_prompt_wakeups, has_priority};

#[cfg(target_os = "linux")]
#[allow(unsafe_code, reason = "the standard library does not reach the scheduler")]
mod scheduler {
    use std::io;

    pub fn raise_priority(priority: i32) -> io::Result<()> {
        // SAFETY: the parameters are plain integers, for which zero is valid, and the call only reads them.
        let status = unsafe {
            let mut parameters: libc::sched_param = std::mem::zeroed();
            parameters.sched_priority = priority;
            libc::pthread_setschedparam(libc::pthread_self(), libc::SCHED_FIFO, &parameters)
        };
        if status == 0 { Ok(()) } else { Err(io::Error::from_raw_os_error(status)) }
    }

    pub fn has_priority() -> bool {
        // SAFETY: the call takes one integer, and touches no memory.
        matches!(unsafe { libc::sched_getscheduler(0) }, libc::SCHED_FIFO | libc::SCHED_RR)
    }

    pub fn pin_to_cpu(cpu: usize) -> io::Result<()> {
        if cpu >= 8 * size_of::<libc::cpu_set_t>() {
            return Err(io::ErrorKind::InvalidInput.into());
        }
        // SAFETY: all zeros is the empty set, `cpu` is within it, and the call is told its true size.
        let status = unsafe {
            let mut set: libc::cpu_set_t = std::mem::zeroed();
            libc::CPU_SET(cpu, &mut set);
            libc::sched_setaffinity(0, size_of_val(&set), &set)
        };
        if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
    }

    /// Gives up the 50 µs by which Linux may delay a wake-up, and asks for a short time slice, with which Linux 6.12
    /// and later let a waking thread cut in on a busy one. Neither needs a privilege, and a refusal does no harm.
    pub fn ask_for_prompt_wakeups() {
        const SLICE_NANOSECONDS: u64 = 400_000;
        let nanoseconds: libc::c_ulong = 1;
        // SAFETY: this option takes one integer, and touches no memory.
        unsafe { libc::prctl(libc::PR_SET_TIMERSLACK, nanoseconds) };
        // SAFETY: the attributes are plain integers, for which zero is valid, and both calls are told their size.
        unsafe {
            let mut attributes: libc::sched_attr = std::mem::zeroed();
            let size = size_of_val(&attributes) as libc::c_uint;
            let status = libc::syscall(libc::SYS_sched_getattr, 0, &raw mut attributes, size, 0);
            if status == 0 && attributes.sched_policy == libc::SCHED_OTHER as u32 {
                (attributes.size, attributes.sched_runtime) = (size, SLICE_NANOSECONDS);
                libc::syscall(libc::SYS_sched_setattr, 0, &raw const attributes, 0);
            }
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod scheduler {
    use std::io;

    pub fn raise_priority(_: i32) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn has_priority() -> bool {
        false
    }

    pub fn pin_to_cpu(_: usize) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn ask_for_prompt_wakeups() {}
}
