BEGIN TRANSACTION;
CREATE TABLE files (output BLOB PRIMARY KEY, name BLOB NOT NULL, is_moving INTEGER NOT NULL, entry TEXT NOT NULL);
INSERT INTO "files" VALUES(X'6E6F7465732E747874',X'6E6F7465732E747874',0,'{"output": "notes.txt", "name": "notes.txt", "source": "/photos/in/notes.txt", "key": "6ef16e510dbaefd37fbf12f1754bf188", "source_stamp": [5, 1100000000123456789, 1798171655773626880], "source_digest": "2cf24dba5fb0a30e26e83b2ac5b9e29e1b161e5c1fa7425e73043362938b9824", "output_stamp": [5, 1100000000123456789, 1798171659289626741], "line": {"jnd": null, "worst_patch_jnd": null, "noticed_by": null, "noticed_by_interval": null, "delta_mos": null, "level": null, "target_met": null, "limit_jnd": null, "limited_by": null, "task": null, "ppd": null, "model": null, "basis": null, "source": null, "output": "/photos/out/notes.txt", "status": "kept", "reason": "it is no picture or video to encode", "reason_code": "not-media", "warnings": [], "dropped": [], "format": null, "mime_type": null, "width": null, "height": null, "bytes_in": 5, "bytes_out": 5, "encoder": null, "setting_name": null, "setting": null, "encoder_options": {}, "probes": 0, "seconds": 0, "codec": null, "shots": [], "video_bytes": null, "other_bytes": null, "dry_run": false, "resumed": false}, "staged": null, "displaced": {}}');
CREATE INDEX by_name ON files (name);
CREATE INDEX moving ON files (is_moving) WHERE is_moving;
COMMIT;
PRAGMA application_id = 1347568458;
PRAGMA user_version = 1;
