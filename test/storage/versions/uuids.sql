-- On 2 nodes, UUIDs in segments and delta rows, placed by hash and by range, with both kinds of index.
CREATE TABLE hashed_uuids (u UUID PRIMARY KEY, i INTEGER) WITH (decluster = 'hash(u)');
INSERT INTO hashed_uuids SELECT repeat(lpad((i * 37)::text, 4, '0'), 8)::uuid, i FROM generate_series(0, 270) AS s(i);
CREATE TABLE ranged_uuids WITH (decluster = 'range(u)') AS SELECT * FROM hashed_uuids;
CREATE INDEX ranged_by_uuid ON ranged_uuids USING hash (u);
INSERT INTO ranged_uuids VALUES ('ffffffff-ffff-ffff-ffff-fffffffffffe', -1), (NULL, -2);
