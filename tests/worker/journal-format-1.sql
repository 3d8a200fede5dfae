-- A journal as format 1 wrote it. Every later release must open it, so never change this file.
PRAGMA application_id = 1396917572;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE messages (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    time TEXT NOT NULL,
    name TEXT NOT NULL,
    payload BLOB NOT NULL
);
INSERT INTO "messages" VALUES(1,'2026-12-18T02:04:49.567111Z','rules',CAST('{"schema_version":1,"meta":null,"penalty_factors":{"real_time":1500.0,"real_time_m2m":1000.0,"day_ahead_dispatch":30000.0,"day_ahead_pricing":2000.0},"pricing":{"shortage_cap":3700.0,"surplus_price":-1000.0,"offer_cap":2000.0,"relaxation_margin_mw":0.01},"reserves":{"requirement_price":850.0,"extra_price":300.0},"advice":{"buffer_percent":25.0,"material_dfax":0.03,"near_target_percent":2.0},"control_percent":null,"agreements":[],"overrides":[],"limit_exceptions":[]}' AS BLOB));
INSERT INTO "messages" VALUES(2,'2026-12-18T02:05:00.876021Z','network',CAST('{"id": "pair", "nodes": [{"id": "HUB"}, {"id": "POCKET"}], "branches": [{"id": "TIE", "from_node": "HUB", "to_node": "POCKET", "reactance_pu": 0.1}]}' AS BLOB));
INSERT INTO "messages" VALUES(3,'2026-12-18T02:05:00.880747Z','snapshot',CAST('{"schema_version": 1, "market": "example", "interval_start": "2020-07-01T18:00:00Z", "loads": {"HUB": 800}, "resources": [{"id": "BASE", "node": "HUB", "max_mw": 2000, "initial_mw": 800, "offer": [{"up_to_mw": 2000, "price": 25}]}, {"id": "RELIEF", "node": "POCKET", "max_mw": 300, "initial_mw": 0, "offer": [{"up_to_mw": 300, "price": 250}]}], "constraints": [{"id": "LINE", "limit_mw": 100, "initial_flow_mw": 110, "dfax": {"POCKET": -0.1}}], "network_id": "pair"}' AS BLOB));
INSERT INTO "messages" VALUES(4,'2026-12-18T02:05:01.039724Z','lmp',CAST('{"schema_version":1,"market":"example","interval_start":"2020-07-01T18:00:00Z","interval_minutes":5,"revision":0,"market_type":"real_time","status":"solved","carried_from":null,"rules_digest":"942db8e450db8a09","network_digest":"fef9406ff2f9cb14","energy_price":25.0,"uncapped_energy_price":25.0,"shortage_mw":0.0,"surplus_mw":0.0,"losses_mw":0.0,"production_cost":20000.0,"meta":null,"lmps":[{"node":"HUB","lmp":25.0,"energy":25.0,"congestion":0.0,"loss":0.0},{"node":"POCKET","lmp":175.0,"energy":25.0,"congestion":150.0,"loss":0.0}],"reserves":[],"islands":[{"id":"HUB","load_mw":800.0,"energy_price":25.0,"uncapped_energy_price":25.0,"shortage_mw":0.0,"surplus_mw":0.0,"losses_mw":0.0}]}' AS BLOB));
INSERT INTO "messages" VALUES(5,'2026-12-18T02:05:01.039784Z','marginal-values',CAST('{"schema_version":1,"market":"example","interval_start":"2020-07-01T18:00:00Z","interval_minutes":5,"revision":0,"market_type":"real_time","status":"solved","carried_from":null,"rules_digest":"942db8e450db8a09","network_digest":"fef9406ff2f9cb14","energy_price":25.0,"uncapped_energy_price":25.0,"shortage_mw":0.0,"surplus_mw":0.0,"losses_mw":0.0,"production_cost":20000.0,"meta":null,"constraints":[{"id":"LINE","monitored_facility":"LINE","contingency_facility":"BASE","flow_mw":110.0,"limit_mw":100.0,"target_mw":100.0,"violation_mw":10.0,"outcome":"violated","marginal_value":1500.0,"dispatch_marginal_value":1500.0,"penalty_factor":1500.0,"penalty_factor_source":"default","direction":"forward","pricing_flow_mw":110.0,"pricing_target_mw":100.0,"dispatch_penalty_factor":1500.0,"penalty_factor_rule":null,"penalised_as":"LINE","control_percent":100.0,"kind":"thermal","m2m_partner":null}]}' AS BLOB));
INSERT INTO "messages" VALUES(6,'2026-12-18T02:05:01.039836Z','dispatch',CAST('{"schema_version":1,"market":"example","interval_start":"2020-07-01T18:00:00Z","interval_minutes":5,"revision":0,"market_type":"real_time","status":"solved","carried_from":null,"rules_digest":"942db8e450db8a09","network_digest":"fef9406ff2f9cb14","energy_price":25.0,"uncapped_energy_price":25.0,"shortage_mw":0.0,"surplus_mw":0.0,"losses_mw":0.0,"production_cost":20000.0,"meta":null,"resources":[{"id":"BASE","mw":800.0,"lmp":25.0,"reserves":{},"stability_reduction_mw":0.0,"lost_opportunity_excluded":false},{"id":"RELIEF","mw":0.0,"lmp":175.0,"reserves":{},"stability_reduction_mw":0.0,"lost_opportunity_excluded":false}],"advice":[{"constraint":"LINE","action":"raise","resource":"RELIEF","effective_cost":2250.0,"recommended_penalty_factor":2813.0,"needs_coordination":false,"situation":"relief_above_factor","override_constraint":"LINE","needs_start":false}],"warnings":[],"stability_limits":[],"unenforced_contingencies":[],"runs":[{"run":"dispatch","energy_prices":{"HUB":25.0},"reserve_prices":{},"stability_prices":{},"mw":{},"reserves":{},"commitments":{}}],"lossless_mw":{}}' AS BLOB));
INSERT INTO "messages" VALUES(7,'2026-12-18T02:05:01.108804Z','override',CAST('{"id": "OV", "constraint": "LINE", "penalty_factor": 2800, "reason": "reliability", "effective_from": "2020-07-01T18:00:00Z"}' AS BLOB));
INSERT INTO "messages" VALUES(8,'2026-12-18T02:05:01.136440Z','snapshot',CAST('{' AS BLOB));
INSERT INTO "messages" VALUES(9,'2026-12-18T02:05:01.145245Z','rejected',CAST('{"schema_version":1,"topic":"sced/v1/example/snapshot","reason":"not valid JSON: EOF while parsing an object at line 1 column 1","interval_start":null}' AS BLOB));
INSERT INTO "messages" VALUES(10,'2026-12-18T02:05:01.192174Z','snapshot',CAST('{"schema_version": 1, "market": "example", "interval_start": "2020-07-01T18:10:00Z", "loads": {"HUB": 800}, "resources": [{"id": "BASE", "node": "HUB", "max_mw": 2000, "initial_mw": 800, "offer": [{"up_to_mw": 2000, "price": 25}]}, {"id": "RELIEF", "node": "POCKET", "max_mw": 300, "initial_mw": 0, "offer": [{"up_to_mw": 300, "price": 250}]}], "constraints": [{"id": "LINE", "limit_mw": 100, "initial_flow_mw": 110, "dfax": {"POCKET": -0.1}}]}' AS BLOB));
INSERT INTO "messages" VALUES(11,'2026-12-18T02:05:01.233937Z','lmp',CAST('{"schema_version":1,"market":"example","interval_start":"2020-07-01T18:05:00Z","interval_minutes":5,"revision":0,"market_type":"real_time","status":"carried_forward","carried_from":"2020-07-01T18:00:00Z","rules_digest":"942db8e450db8a09","network_digest":"fef9406ff2f9cb14","energy_price":25.0,"uncapped_energy_price":25.0,"shortage_mw":0.0,"surplus_mw":0.0,"losses_mw":0.0,"production_cost":20000.0,"meta":null,"lmps":[{"node":"HUB","lmp":25.0,"energy":25.0,"congestion":0.0,"loss":0.0},{"node":"POCKET","lmp":175.0,"energy":25.0,"congestion":150.0,"loss":0.0}],"reserves":[],"islands":[{"id":"HUB","load_mw":800.0,"energy_price":25.0,"uncapped_energy_price":25.0,"shortage_mw":0.0,"surplus_mw":0.0,"losses_mw":0.0}]}' AS BLOB));
INSERT INTO "messages" VALUES(12,'2026-12-18T02:05:01.233965Z','marginal-values',CAST('{"schema_version":1,"market":"example","interval_start":"2020-07-01T18:05:00Z","interval_minutes":5,"revision":0,"market_type":"real_time","status":"carried_forward","carried_from":"2020-07-01T18:00:00Z","rules_digest":"942db8e450db8a09","network_digest":"fef9406ff2f9cb14","energy_price":25.0,"uncapped_energy_price":25.0,"shortage_mw":0.0,"surplus_mw":0.0,"losses_mw":0.0,"production_cost":20000.0,"meta":null,"constraints":[{"id":"LINE","monitored_facility":"LINE","contingency_facility":"BASE","flow_mw":110.0,"limit_mw":100.0,"target_mw":100.0,"violation_mw":10.0,"outcome":"violated","marginal_value":1500.0,"dispatch_marginal_value":1500.0,"penalty_factor":1500.0,"penalty_factor_source":"default","direction":"forward","pricing_flow_mw":110.0,"pricing_target_mw":100.0,"dispatch_penalty_factor":1500.0,"penalty_factor_rule":null,"penalised_as":"LINE","control_percent":100.0,"kind":"thermal","m2m_partner":null}]}' AS BLOB));
INSERT INTO "messages" VALUES(13,'2026-12-18T02:05:01.233979Z','dispatch',CAST('{"schema_version":1,"market":"example","interval_start":"2020-07-01T18:05:00Z","interval_minutes":5,"revision":0,"market_type":"real_time","status":"carried_forward","carried_from":"2020-07-01T18:00:00Z","rules_digest":"942db8e450db8a09","network_digest":"fef9406ff2f9cb14","energy_price":25.0,"uncapped_energy_price":25.0,"shortage_mw":0.0,"surplus_mw":0.0,"losses_mw":0.0,"production_cost":20000.0,"meta":null,"resources":[{"id":"BASE","mw":800.0,"lmp":25.0,"reserves":{},"stability_reduction_mw":0.0,"lost_opportunity_excluded":false},{"id":"RELIEF","mw":0.0,"lmp":175.0,"reserves":{},"stability_reduction_mw":0.0,"lost_opportunity_excluded":false}],"advice":[{"constraint":"LINE","action":"raise","resource":"RELIEF","effective_cost":2250.0,"recommended_penalty_factor":2813.0,"needs_coordination":false,"situation":"relief_above_factor","override_constraint":"LINE","needs_start":false}],"warnings":[{"code":"carried_forward","message":"no snapshot was priced; these are the prices and dispatch of 2020-07-01T18:00:00Z"}],"stability_limits":[],"unenforced_contingencies":[],"runs":[{"run":"dispatch","energy_prices":{"HUB":25.0},"reserve_prices":{},"stability_prices":{},"mw":{},"reserves":{},"commitments":{}}],"lossless_mw":{}}' AS BLOB));
INSERT INTO "messages" VALUES(14,'2026-12-18T02:05:01.245574Z','lmp',CAST('{"schema_version":1,"market":"example","interval_start":"2020-07-01T18:10:00Z","interval_minutes":5,"revision":0,"market_type":"real_time","status":"solved","carried_from":null,"rules_digest":"5ba18cba13ee9104","network_digest":null,"energy_price":25.0,"uncapped_energy_price":25.0,"shortage_mw":0.0,"surplus_mw":0.0,"losses_mw":0.0,"production_cost":42500.0,"meta":null,"lmps":[{"node":"HUB","lmp":25.0,"energy":25.0,"congestion":0.0,"loss":0.0},{"node":"POCKET","lmp":250.0,"energy":25.0,"congestion":225.0,"loss":0.0}],"reserves":[],"islands":[{"id":"SYSTEM","load_mw":800.0,"energy_price":25.0,"uncapped_energy_price":25.0,"shortage_mw":0.0,"surplus_mw":0.0,"losses_mw":0.0}]}' AS BLOB));
INSERT INTO "messages" VALUES(15,'2026-12-18T02:05:01.245603Z','marginal-values',CAST('{"schema_version":1,"market":"example","interval_start":"2020-07-01T18:10:00Z","interval_minutes":5,"revision":0,"market_type":"real_time","status":"solved","carried_from":null,"rules_digest":"5ba18cba13ee9104","network_digest":null,"energy_price":25.0,"uncapped_energy_price":25.0,"shortage_mw":0.0,"surplus_mw":0.0,"losses_mw":0.0,"production_cost":42500.0,"meta":null,"constraints":[{"id":"LINE","monitored_facility":"LINE","contingency_facility":"BASE","flow_mw":100.0,"limit_mw":100.0,"target_mw":100.0,"violation_mw":0.0,"outcome":"binding","marginal_value":2250.0,"dispatch_marginal_value":2250.0,"penalty_factor":2800.0,"penalty_factor_source":"override","direction":"forward","pricing_flow_mw":100.0,"pricing_target_mw":100.0,"dispatch_penalty_factor":2800.0,"penalty_factor_rule":"OV","penalised_as":"LINE","control_percent":100.0,"kind":"thermal","m2m_partner":null}]}' AS BLOB));
INSERT INTO "messages" VALUES(16,'2026-12-18T02:05:01.245617Z','dispatch',CAST('{"schema_version":1,"market":"example","interval_start":"2020-07-01T18:10:00Z","interval_minutes":5,"revision":0,"market_type":"real_time","status":"solved","carried_from":null,"rules_digest":"5ba18cba13ee9104","network_digest":null,"energy_price":25.0,"uncapped_energy_price":25.0,"shortage_mw":0.0,"surplus_mw":0.0,"losses_mw":0.0,"production_cost":42500.0,"meta":null,"resources":[{"id":"BASE","mw":700.0,"lmp":25.0,"reserves":{},"stability_reduction_mw":0.0,"lost_opportunity_excluded":false},{"id":"RELIEF","mw":100.0,"lmp":250.0,"reserves":{},"stability_reduction_mw":0.0,"lost_opportunity_excluded":false}],"advice":[],"warnings":[],"stability_limits":[],"unenforced_contingencies":[],"runs":[{"run":"dispatch","energy_prices":{"SYSTEM":25.0},"reserve_prices":{},"stability_prices":{},"mw":{},"reserves":{},"commitments":{}}],"lossless_mw":{}}' AS BLOB));
INSERT INTO "messages" VALUES(17,'2026-12-18T02:05:01.262202Z','snapshot',CAST('{"schema_version": 1, "market": "example", "interval_start": "2020-07-01T18:15:00Z", "loads": {"HUB": 800}, "resources": [{"id": "BASE", "node": "HUB", "max_mw": 2000, "initial_mw": 800, "offer": [{"up_to_mw": 2000, "price": 25}]}, {"id": "RELIEF", "node": "POCKET", "max_mw": 300, "initial_mw": 0, "offer": [{"up_to_mw": 300, "price": 250}]}], "constraints": [{"id": "LINE", "limit_mw": 100, "initial_flow_mw": 110, "dfax": {"POCKET": -0.1}}], "network_id": "later"}' AS BLOB));
CREATE TABLE names (kind TEXT, name TEXT, PRIMARY KEY (kind, name)) WITHOUT ROWID;
INSERT INTO "names" VALUES('facility','LINE');
INSERT INTO "names" VALUES('facility','TIE');
CREATE TABLE networks (id TEXT PRIMARY KEY, digest TEXT NOT NULL, seq INTEGER NOT NULL);
INSERT INTO "networks" VALUES('pair','fef9406ff2f9cb14',2);
CREATE TABLE newest (market_type TEXT PRIMARY KEY, seq INTEGER NOT NULL, jumped_from TEXT);
INSERT INTO "newest" VALUES('real_time',14,NULL);
CREATE TABLE outbox (
    position INTEGER PRIMARY KEY AUTOINCREMENT,
    seq INTEGER NOT NULL,
    retain INTEGER NOT NULL
);
CREATE TABLE overrides (seq INTEGER PRIMARY KEY);
INSERT INTO "overrides" VALUES(7);
CREATE TABLE pending (
    seq INTEGER PRIMARY KEY,
    starts INTEGER NOT NULL DEFAULT 0,
    failures INTEGER NOT NULL DEFAULT 0,
    awaited_network TEXT
);
INSERT INTO "pending" VALUES(17,0,0,'later');
CREATE TABLE results (
    seq INTEGER PRIMARY KEY,
    market_type TEXT NOT NULL,
    interval_start TEXT NOT NULL,
    revision INTEGER NOT NULL,
    status TEXT NOT NULL,
    interval_minutes INTEGER NOT NULL,
    carried_from TEXT,
    snapshot_seq INTEGER NOT NULL,
    received_at TEXT NOT NULL,
    priced_at TEXT NOT NULL,
    energy_price REAL,
    min_lmp REAL,
    max_lmp REAL,
    shortage_mw REAL NOT NULL,
    binding INTEGER NOT NULL,
    at_penalty_factor INTEGER NOT NULL,
    UNIQUE (market_type, interval_start, revision, status)
);
INSERT INTO "results" VALUES(4,'real_time','2020-07-01T18:00:00.000000Z',0,'solved',5,NULL,3,'2026-12-18T02:05:00.880747Z','2026-12-18T02:05:01.040038Z',25.0,25.0,175.0,0.0,1,1);
INSERT INTO "results" VALUES(11,'real_time','2020-07-01T18:05:00.000000Z',0,'carried_forward',5,'2020-07-01T18:00:00.000000Z',3,'2026-12-18T02:05:00.880747Z','2026-12-18T02:05:01.234150Z',25.0,25.0,175.0,0.0,1,1);
INSERT INTO "results" VALUES(14,'real_time','2020-07-01T18:10:00.000000Z',0,'solved',5,NULL,10,'2026-12-18T02:05:01.192174Z','2026-12-18T02:05:01.245711Z',25.0,25.0,250.0,0.0,1,0);
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "settings" VALUES('market','example');
INSERT INTO "settings" VALUES('worker_id','worker-5fa003cf');
CREATE TABLE snapshots (
    market_type TEXT NOT NULL,
    interval_start TEXT NOT NULL,
    revision INTEGER NOT NULL,
    seq INTEGER NOT NULL,
    network_id TEXT,
    PRIMARY KEY (market_type, interval_start, revision)
);
INSERT INTO "snapshots" VALUES('real_time','2020-07-01T18:00:00.000000Z',0,3,'pair');
INSERT INTO "snapshots" VALUES('real_time','2020-07-01T18:10:00.000000Z',0,10,NULL);
CREATE INDEX messages_by_name ON messages (name, seq);
CREATE INDEX messages_by_time ON messages (time);
CREATE INDEX pending_in_turn ON pending (awaited_network, failures, seq);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('messages',17);
INSERT INTO "sqlite_sequence" VALUES('outbox',4);
COMMIT;
