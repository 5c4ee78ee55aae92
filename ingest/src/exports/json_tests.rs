//! Each tool's JSON must give the readings that its text gives.

use super::*;

/// The interface and state of each reading, without the lines that they stand on.
fn meaning(text: &str) -> Vec<String> {
    let export = read("file", text.as_bytes(), &Options::default()).unwrap();
    assert_eq!(export.not_understood, [], "{text}");
    let without_lines = |reading: &Reading| {
        let shown = format!("{:?} {:?}", reading.interface, reading.state);
        let parts = shown.split("line: Line {").enumerate();
        parts.map(|(index, part)| if index == 0 { part } else { part.split_once("\" }").unwrap().1 }).collect()
    };
    export.readings.iter().map(without_lines).collect()
}

/// `holds`: parts of the meaning, which show that the two do not merely agree on nothing.
#[track_caller]
fn assert_alike(text: &str, json: &str, holds: &[&str]) {
    let meant = meaning(text);
    assert_eq!(meaning(json), meant);
    for part in holds {
        assert!(meant.concat().contains(part), "{part} is not in {meant:?}");
    }
}

#[test]
fn ip_link() {
    let text = "\
7: p1.5@p1: <BROADCAST,UP,LOWER_UP> mtu 1400 qdisc noqueue master br0 state UP
    link/ether 02:00:00:00:00:07 brd ff:ff:ff:ff:ff:ff
    vlan protocol 802.1Q id 5 <REORDER_HDR>
      egress-qos-map { 2:5 3:6 }
    RX:  bytes packets errors
          6000      60      4
    RX errors:  length    crc overrun
                     1      3       0
    TX errors: window
                    2
8: br0: <NO-CARRIER,UP> mtu 1500 qdisc noop state DOWN
    link/ether 02:00:00:00:00:08 brd ff:ff:ff:ff:ff:ff
    bridge forward_delay 1500 vlan_filtering 1 vlan_protocol 802.1Q
";
    let json = r#"[{"ifindex":7,"link":"p1","ifname":"p1.5","flags":["BROADCAST","UP","LOWER_UP"],"mtu":1400,
"qdisc":"noqueue","master":"br0","link_type":"ether","address":"02:00:00:00:00:07","linkinfo":{"info_kind":"vlan",
"info_data":{"protocol":"802.1Q","id":5,"egress_qos":[{"from":2,"to":5},{"from":3,"to":6}]}},"stats64":{"rx":
{"bytes":6000,"packets":60,"errors":4,"length_errors":1,"crc_errors":3,"over_errors":0},"tx":{"window_errors":2}}},
{"ifindex":8,"ifname":"br0","flags":["NO-CARRIER","UP"],"mtu":1500,"qdisc":"noop","link_type":"ether",
"address":"02:00:00:00:00:08","linkinfo":{"info_kind":"bridge","info_data":{"vlan_filtering":1}}}]"#;
    assert_alike(text, json, &["[(2, 5), (3, 6)]", "rx_crc_errors", "carrier: false", "vlan_filtering: Some(true)"]);
}

#[test]
fn bridge_vlan() {
    let text = "port    vlan-id\np1      1 PVID Egress Untagged\n        100-102\n";
    let json =
        r#"[{"ifname":"p1","vlans":[{"vlan":1,"flags":["PVID","Egress Untagged"]},{"vlan":100,"vlanEnd":102}]}]"#;
    assert_alike(text, json, &["1..=1, untagged: true", "100..=102, untagged: false"]);
}

#[test]
fn ethtool_link_settings() {
    let text = "Settings for p1:\n Advertised link modes: 100baseT/Full\n  1000baseT/Full\n Speed: 100Mb/s\n \
                Duplex: Half\n Auto-negotiation: on\n Link detected: yes\n";
    let json = r#"[{"ifname":"p1","advertised-link-modes":["100baseT/Full","1000baseT/Full"],"speed":100,
"duplex":"Half","auto-negotiation":true,"link-detected":true}]"#;
    assert_alike(text, json, &["value: Speed(100000000)", "advertised: Some(Speed(1000000000))"]);
}

#[test]
fn ethtool_pause_and_eee() {
    let text = "Pause parameters for p1:\nAutonegotiate: on\nRX: on\nTX: on\nRX negotiated: off\nTX negotiated: off\n\
                Statistics:\n  rx_pause_frames: 9\n";
    let json = r#"[{"ifname":"p1","autonegotiate":true,"rx":true,"tx":true,"negotiated":{"rx":false,"tx":false},
"statistics":{"rx_pause_frames":9}}]"#;
    assert_alike(text, json, &["negotiated: true, receive: false", "rx_pause_frames"]);
    let json = r#"[{"ifname":"p1","supported-eee-link-modes":["1000baseT/Full"],"enabled":true,"active":true}]"#;
    assert_alike("EEE settings for p1:\n EEE status: enabled - active\n", json, &["value: true"]);
}

#[test]
fn ethtool_mac_merge_and_timestamps() {
    let text = "MAC Merge layer state for p1:\npMAC enabled: on\nTX enabled: on\nTX active: off\n\
                TX minimum fragment size: 60\nRX minimum fragment size: 124\nVerification status: FAILED\n";
    let json = r#"[{"ifname":"p1","pmac-enabled":true,"tx-enabled":true,"tx-active":false,"tx-min-frag-size":60,
"rx-min-frag-size":124,"verify-status":"FAILED"}]"#;
    assert_alike(text, json, &["rx_min_fragment: Some(124)", "FAILED"]);
    let text = "Time stamping parameters for p1:\nCapabilities:\n\thardware-transmit\n\tsoftware-receive\n";
    let json = r#"[{"ifname":"p1","capabilities":["hardware-transmit","software-receive"]}]"#;
    assert_alike(text, json, &["hardware_transmit: true, hardware_receive: false"]);
}

#[test]
fn tc_shapers_and_statistics() {
    let text = "\
qdisc mqprio 1: dev p1 root tc 2 map 0 0 0 1 0 0 0 0 0 0 0 0 0 0 0 0
 queues:(0:2) (3:3)
qdisc cbs 2: dev p1 parent 1:4 hicredit 31 locredit -1512 sendslope -980000 idleslope 20000 offload 1
qdisc etf 3: dev p1 parent 1:1 clockid TAI delta 150000 offload on deadline_mode off skip_sock_check on
 Sent 800 bytes 8 pkt (dropped 3, overlimits 2 requeues 0)
 backlog 60b 1p requeues 0
";
    let json = r#"[{"kind":"mqprio","handle":"1:","dev":"p1","root":true,"options":{"tc":2,
"map":[0,0,0,1,0,0,0,0,0,0,0,0,0,0,0,0],"queues":[[0,2],[3,3]]}},{"kind":"cbs","handle":"2:","dev":"p1","parent":"1:4",
"options":{"hicredit":31,"locredit":-1512,"sendslope":-980000,"idleslope":20000,"offload":1}},{"kind":"etf",
"handle":"3:","dev":"p1","parent":"1:1","options":{"clockid":"TAI","delta":150000,"offload":"on","deadline_mode":"off",
"skip_sock_check":"on"},"bytes":800,"packets":8,"drops":3,"overlimits":2,"backlog":60,"qlen":1}]"#;
    assert_alike(text, json, &["[(0, 3), (3, 1)]", "Speed(20000000)", "dropped: 3, overlimits: 2, backlog: 1"]);
}

#[test]
fn yang() {
    let xml = "<interfaces><interface><name>p1</name><gate-parameter-table><admin-control-list><gate-control-entry>\
               <index>0</index><gate-states-value>64</gate-states-value><time-interval-value>100</time-interval-value>\
               </gate-control-entry></admin-control-list><admin-base-time><seconds>37</seconds></admin-base-time>\
               </gate-parameter-table><frame-preemption-parameters><frame-preemption-status-table>\
               <priority1>preemptable</priority1></frame-preemption-status-table></frame-preemption-parameters>\
               </interface></interfaces>";
    let json = r#"{"ietf-interfaces:interfaces":{"interface":[{"name":"p1","ieee802-dot1q-bridge:bridge-port":
{"sched:gate-parameter-table":{"admin-control-list":{"gate-control-entry":[{"index":0,"gate-states-value":64,
"time-interval-value":100}]},"admin-base-time":{"seconds":"37"}},"preemption:frame-preemption-parameters":
{"frame-preemption-status-table":{"priority1":"preemptable"}}}}]}}"#;
    assert_alike(xml, json, &["mask: 64", "Instant(37000000000)", "Preemptable(Priorities(2))"]);
}
