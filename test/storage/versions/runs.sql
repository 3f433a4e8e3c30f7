-- On 1 node, an index with two runs, dead entries in both, and a recent row in the second.
CREATE TABLE appended (id INTEGER PRIMARY KEY, i INTEGER);
INSERT INTO appended SELECT i * 7919 % 10007, i FROM generate_series(1, 9400) AS s(i);
INSERT INTO appended SELECT i * 7919 % 10007, i FROM generate_series(9401, 10000) AS s(i);
DELETE FROM appended WHERE i % 16 = 0;
INSERT INTO appended VALUES (-1, 0);
