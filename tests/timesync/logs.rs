//! One log, with no plan, for each cause that a log can show; and logs that must raise no alarm.

use super::{assert_cause, assert_healthy, assert_says, bed};
use crate::support::{Folder, classes};
use serde_json::Value;

const MASTER: &str = "020000.fffe.000401";
const LEAP: i64 = 37_000_000_000;

/// A log that grows second by second.
struct Log(String, i64);

impl Log {
    fn started() -> Self {
        Self(String::new(), 100).say("port 1 (eth0): INITIALIZING to LISTENING on INIT_COMPLETE")
    }

    fn following(self, master: &str) -> Self {
        self.say(&format!("port 1 (eth0): new foreign master {master}-1"))
            .wait(2)
            .say(&format!("selected best master clock {master}"))
            .say("port 1 (eth0): LISTENING to UNCALIBRATED on RS_SLAVE")
    }

    /// Started far off, stepped, and steady for half a minute.
    fn locked() -> Self {
        let log = Self::started().following(MASTER).samples(2, |k| (LEAP + k, k, 0));
        log.say("port 1 (eth0): UNCALIBRATED to SLAVE on MASTER_CLOCK_SELECTED").steady(30)
    }

    fn say(self, text: &str) -> Self {
        Self(format!("{}ptp4l[{}.250]: {text}\n", self.0, self.1), self.1)
    }

    fn wait(self, seconds: i64) -> Self {
        Self(self.0, self.1 + seconds)
    }

    /// Offset, servo state and frequency for each second.
    fn samples(self, count: i64, sample: impl Fn(i64) -> (i64, i64, i64)) -> Self {
        (0..count).map(sample).fold(self, |log, (offset, state, frequency)| {
            log.wait(1).say(&format!("master offset {offset:10} s{state} freq {frequency:+7} path delay       412"))
        })
    }

    fn steady(self, seconds: i64) -> Self {
        self.samples(seconds, |k| (k * 37 % 61 - 30, 2, 4000 + k % 9))
    }

    fn repeat(self, count: usize, step: impl Fn(Self) -> Self) -> Self {
        (0..count).fold(self, |log, _| step(log))
    }

    fn link_lost(self) -> Self {
        self.say("recvmsg tx timestamp failed: Resource temporarily unavailable")
            .say("port 1 (eth0): SLAVE to FAULTY on FAULT_DETECTED (FT_UNSPECIFIED)")
            .say("port 1 (eth0): link down")
    }

    fn link_back(self) -> Self {
        self.wait(4)
            .say("port 1 (eth0): link up")
            .say("port 1 (eth0): FAULTY to LISTENING on INIT_COMPLETE")
            .following(MASTER)
    }

    fn timestamp_fault(self) -> Self {
        self.say("timed out while polling for tx timestamp")
            .say("port 1 (eth0): send peer delay request failed")
            .say("port 1 (eth0): SLAVE to FAULTY on FAULT_DETECTED (FT_UNSPECIFIED)")
            .wait(16)
            .say("port 1 (eth0): FAULTY to LISTENING on INIT_COMPLETE")
    }

    fn report(&self) -> Value {
        analyze(&[("ptp4l.log", &self.0)])
    }
}

fn analyze(files: &[(&str, &str)]) -> Value {
    let folder = Folder::new();
    files.iter().for_each(|(name, text)| drop(folder.write(&format!("exports/io1/{name}"), text)));
    folder.analyze(&["."])
}

#[test]
fn locking_in_is_no_fault() {
    assert_healthy(&Log::locked().report());
    let slow = Log::started().following(MASTER).samples(40, |k| (LEAP + k * 900, 0, 0)).samples(1, |_| (LEAP, 1, 900));
    assert_healthy(&slow.samples(40, |k| (3_000_000 / (k + 1), 2, 900 + k)).report());
    assert!(classes(&Log::started().following(MASTER).samples(3, |_| (LEAP, 0, 0)).report(), "symptoms").is_empty());
}

#[test]
fn one_bad_timestamp_and_a_link_that_came_back_are_no_faults() {
    assert_healthy(&Log::locked().samples(1, |_| (400_000, 2, 9000)).steady(20).report());
    assert_healthy(&Log::locked().link_lost().link_back().samples(2, |_| (90_000, 2, 7000)).steady(20).report());
}

#[test]
fn a_path_delay_that_stays_negative_is_remarked() {
    let is_remarked = |log: String| {
        let report = analyze(&[("ptp4l.log", &log)]);
        assert_healthy(&report);
        classes(&report, "remarks").contains(&"PathDelayNegative")
    };
    assert!(is_remarked(Log::locked().0.replace(" 412", " -14")));
    assert!(!is_remarked(Log::locked().0.replacen(" 412", " -14", 6)));
}

#[test]
fn a_table_with_the_newest_offset_first_shows_no_drift_where_the_clock_settles() {
    let rows: String = (0..40).rev().map(|k| format!("{k},{}\n", (9_000_000_i64 >> k) + k % 7)).collect();
    assert_healthy(&analyze(&[("offsets.csv", &format!("time_s,offset_ns\n{rows}"))]));
}

#[test]
fn an_old_event_is_a_remark_and_a_recent_one_a_fault() {
    let faulted = || Log::locked().timestamp_fault().following(MASTER);
    let old = faulted().steady(400).report();
    assert_healthy(&old);
    assert!(classes(&old, "remarks").contains(&"EarlierTimeEvent"));
    assert_cause(&faulted().steady(20).report(), "TimestampingFailure", "io1");
}

#[test]
fn a_servo_at_its_limit_has_a_competitor() {
    let log = Log::locked().samples(30, |k| (900_000_000 + k % 3 * 50_000_000, 2, 100_000_000));
    assert_cause(&log.report(), "CompetingTimeService", "io1");
    let never_locked = Log::started().following(MASTER).repeat(8, |log| {
        log.say("clockcheck: clock jumped backward or running slower than expected!")
            .samples(2, |_| (LEAP, 0, -100_000_000))
    });
    assert_cause(&never_locked.report(), "CompetingTimeService", "io1");
    let named = analyze(&[("ptp4l.log", &log.0), ("ps.txt", "  431 ?  00:00:01 chronyd\n")]);
    assert_says(&named, &["CompetingTimeService", "systemctl disable --now chronyd"]);
}

#[test]
fn ntp_beside_a_steady_servo_is_only_remarked() {
    let report = analyze(&[("ptp4l.log", &Log::locked().0), ("ps.txt", "  431 ?  00:00:01 chronyd\n")]);
    assert_healthy(&report);
    assert!(classes(&report, "remarks").contains(&"ClockSharedQuietly"));
}

#[test]
fn a_process_list_shows_two_daemons_for_one_clock() {
    let list = "401 phc2sys -s eth0 -w\n402 phc2sys -a -r\n";
    assert_cause(&analyze(&[("ps.txt", list)]), "CompetingTimeService", "io1");
}

#[test]
fn slewing_37_seconds_after_a_link_loss_wants_a_step_threshold() {
    let report =
        Log::locked().link_lost().link_back().samples(30, |k| (k * 62_499_999 - LEAP, 2, -62_499_999)).report();
    assert_cause(&report, "ServoCannotStep", "io1");
    assert_says(&report, &["37 s", "step_threshold 1.0"]);
}

#[test]
fn transmit_timestamps_that_time_out_every_16_seconds() {
    let report = Log::locked().repeat(4, Log::timestamp_fault).report();
    assert_cause(&report, "TimestampingFailure", "io1");
    assert_says(&report, &["tx_timestamp_timeout 50"]);
    assert!(report["symptoms"][0]["summary"].as_str().unwrap().contains("4 times, about every 16 s"));
}

#[test]
fn a_jump_after_the_lock_is_a_step() {
    let log = Log::locked().samples(5, |k| (5_000_000 >> (2 * k), 2, 5_000_000 >> k)).steady(20);
    assert_cause(&log.report(), "ClockStep", "io1");
}

#[test]
fn an_offset_of_the_leap_seconds_is_a_timescale() {
    let log = Log::started().following(MASTER).samples(90, |k| (k % 5 - LEAP, 0, 12));
    assert_cause(&log.report(), "TimescaleMismatch", "io1");
}

#[test]
fn a_drifting_or_wild_offset_is_not_synchronised() {
    assert_cause(&Log::locked().samples(30, |k| (k * 25_000, 2, 0)).report(), "ClockNotSynchronized", "io1");
    let wild =
        Log::started().following(MASTER).samples(60, |k| ((k * 37 % 11 - 5) * 3_000_000 + 1_500_000, 2, k * 999));
    assert_cause(&wild.report(), "ClockNotSynchronized", "io1");
}

#[test]
fn a_master_that_times_out_is_lost() {
    let log = Log::locked().wait(3).say("port 1 (eth0): SLAVE to LISTENING on ANNOUNCE_RECEIPT_TIMEOUT_EXPIRES");
    assert_cause(
        &log.say("selected local clock 020000.fffe.000501 as best master").report(),
        "GrandmasterLost",
        MASTER,
    );
}

#[test]
fn a_newcomer_that_wins_is_the_wrong_grandmaster() {
    let log = Log::locked().following("020000.fffe.000901").samples(2, |k| (8_000_000, k, 0)).steady(20);
    assert_cause(&log.report(), "WrongGrandmaster", "020000.fffe.000901");
}

#[test]
fn requests_of_the_other_delay_mechanism_name_both() {
    let report = Log::started().repeat(5, |log| log.wait(1).say("port 1 (eth0): pdelay_req on E2E port")).report();
    assert_cause(&report, "PtpProfileMismatch", "io1");
    assert_says(&report, &["delay_mechanism E2E", "delay_mechanism P2P"]);
}

#[test]
fn a_debug_log_shows_the_peer_delay_above_its_threshold() {
    let log =
        Log::locked().say("port 1 (eth0): peer_delay (2310) > neighborPropDelayThresh (800), resetting asCapable");
    let report = log.wait(1).say("port 1 (eth0): SLAVE to MASTER on ANNOUNCE_RECEIPT_TIMEOUT_EXPIRES").report();
    assert_cause(&report, "PeerDelayAboveThreshold", "io1");
    assert_says(&report, &["neighborPropDelayThresh 3500"]);
}

#[test]
fn announce_without_sync_is_a_faulty_relay() {
    let log = Log::started().repeat(4, |log| {
        log.following(MASTER)
            .wait(1)
            .say("port 1 (eth0): UNCALIBRATED to LISTENING on ANNOUNCE_RECEIPT_TIMEOUT_EXPIRES")
    });
    assert_cause(&log.report(), "PtpRelayFaulty", MASTER);
}

#[test]
fn phc2sys_that_waits_for_ever_is_not_heard() {
    let log = |seconds| (0..seconds).map(|k| format!("phc2sys[{k}.000]: Waiting for ptp4l...\n")).collect::<String>();
    assert_cause(&analyze(&[("phc2sys.log", &log(60))]), "PtpProfileMismatch", "io1");
    assert!(classes(&analyze(&[("phc2sys.log", &log(8))]), "symptoms").is_empty());
}

#[test]
fn pmc_shows_a_wrong_utc_offset_and_an_absurd_rate() {
    let pmc = |set: &str, fields: &str| {
        analyze(&[("pmc.txt", &format!("020000.fffe.000501-0 seq 0 RESPONSE MANAGEMENT {set}\n{fields}"))])
    };
    let settings = pmc("GRANDMASTER_SETTINGS_NP", "currentUtcOffset 0\ncurrentUtcOffsetValid 1\nptpTimescale 1\n");
    assert_cause(&settings, "TimescaleMismatch", "io1");
    assert_cause(
        &pmc("TIME_STATUS_NP", "cumulativeScaledRateOffset +0.000870000\n"),
        "PtpRelayFaulty",
        "the master of io1",
    );
}

#[test]
fn a_link_that_stays_down_is_no_timestamping_failure() {
    assert_cause(&Log::locked().link_lost().report(), "LinkDown", "io1");
}

#[test]
fn two_configurations_that_disagree_are_named_with_both_values() {
    let folder = Folder::new();
    folder.write("exports/a/ptp4l.cfg", "[global]\ntransportSpecific 0x1\nlogSyncInterval -5\n");
    folder.write("exports/b/ptp4l.cfg", "[global]\ntransportSpecific 0x1\nlogSyncInterval -3\n");
    assert_says(&folder.analyze(&["."]), &["PtpProfileMismatch", "31.25 ms", "125 ms"]);
}

#[test]
fn a_step_of_a_bridge_explains_the_jumps_behind_it() {
    let folder = Folder::new();
    folder.write("plan.toml", bed::plan());
    folder.write("exports/sw1/ptp4l.log", Log::locked().steady(25).0);
    for device in ["sw2", "sw3", "io1", "io2"] {
        let log = Log::locked().samples(3, |k| (5_000_000 >> k, 2, 5_000_000 >> k)).steady(22);
        folder.write(&format!("exports/{device}/ptp4l.log"), log.0);
    }
    assert_cause(&folder.analyze(&["."]), "ClockStep", "sw2");
}

#[test]
fn a_monitors_table_of_offsets_is_judged_like_a_log() {
    let table = |offset: fn(i64) -> i64| {
        let rows: String = (0..40).map(|k| format!("{k},{}\n", offset(k) + k % 7)).collect();
        analyze(&[("offsets.csv", &format!("time_s,offset_ns\n{rows}"))])
    };
    assert_healthy(&table(|_| 40));
    assert_cause(&table(|k| k * 9000), "ClockNotSynchronized", "io1");
    assert_cause(&table(|k| if k < 20 { 0 } else { 300_000 }), "ClockStep", "io1");
}

#[test]
fn a_bridge_that_gets_no_timestamps_explains_the_drifting_gates_behind_it() {
    let folder = Folder::new();
    folder.run(&["simulate", "case", "--fault", "bridge-drift,at=sw2", "--load", "5%"]).exits(0);
    folder.write("case/plan.toml", folder.read("case/plan.toml") + "\n[ptp]\ngrandmaster = 'plc'\n");
    folder.write("case/exports/sw1/ptp4l.log", Log::started().repeat(4, Log::timestamp_fault).0);
    let report = folder.analyze(&["case"]);
    assert!(classes(&report, "symptoms").len() > 1);
    assert_cause(&report, "TimestampingFailure", "sw1");
}
