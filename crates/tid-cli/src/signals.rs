//! Leaving no temporary file behind when a signal ends the command.

/// From now on Ctrl-C, SIGTERM and a hang-up first remove the temporary files of unfinished writes, and
/// then end the process as they would have. A signal that is ignored, as under `nohup`, stays ignored.
///
/// A write beyond `ulimit -f` fails with an error, as one to a full disk does, and does not end the process.
#[cfg(unix)]
pub fn clean_up_on_signals() {
    use std::sync::Arc;
    use std::sync::atomic::AtomicBool;

    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
    use signal_hook::iterator::Signals;
    use signal_hook::low_level::emulate_default_handler;

    // Any handler will do, so nothing reads this flag.
    _ = signal_hook::flag::register(SIGXFSZ, Arc::new(AtomicBool::new(false)));
    // If this fails, the signals still end the process, and only the cleaning is lost.
    let Ok(mut signals) = Signals::new::<_, libc::c_int>([]) else { return };
    let handle = signals.handle();
    let wait = move || {
        for signal in &mut signals {
            tid_io::abandon_writes(|| _ = emulate_default_handler(signal));
        }
    };
    if std::thread::Builder::new().spawn(wait).is_err() {
        return;
    }
    for signal in [SIGHUP, SIGINT, SIGTERM] {
        if !is_ignored(signal) {
            _ = handle.add_signal(signal);
        }
    }
}

/// From now on Ctrl-C and Ctrl-Break first remove the temporary files of unfinished writes, and then end the
/// process with the status that they would have given it.
#[cfg(windows)]
pub fn clean_up_on_signals() {
    const STATUS_CONTROL_C_EXIT: i32 = 0xC000_013A_u32.cast_signed();
    let end = || tid_io::abandon_writes(|| std::process::exit(STATUS_CONTROL_C_EXIT));
    // If this fails, Ctrl-C still ends the process, and only the cleaning is lost.
    _ = ctrlc::set_handler(end);
}

#[cfg(unix)]
#[expect(unsafe_code, reason = "no safe interface tells how a signal is handled")]
fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: all zeros are a valid `sigaction`. Without a new action, the call changes nothing and
    // only writes the current one to `action`.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}
