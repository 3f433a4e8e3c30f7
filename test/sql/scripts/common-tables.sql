WITH d AS (SELECT dept, sum(pay) AS pay FROM emp GROUP BY dept) SELECT dept FROM d WHERE pay = (SELECT max(pay) FROM d);
WITH d AS (SELECT dept, dept AS twin, 'x' AS mark FROM emp WHERE id < 9) SELECT a.twin, b.dept, b.mark FROM d a LEFT JOIN d b ON a.dept = b.twin + 1;
WITH d(k) AS MATERIALIZED (SELECT dept FROM dept), e AS (SELECT k FROM d UNION ALL SELECT k FROM d) SELECT count(*), sum(a.k) FROM e a, e b, d;
WITH d AS MATERIALIZED (SELECT id FROM emp) SELECT (SELECT count(*) FROM d), (SELECT count(*) FROM d WHERE false);
SELECT title, (WITH e AS (SELECT id, pay FROM emp WHERE emp.dept = dept.dept) SELECT min(id) FROM e WHERE pay > (SELECT avg(pay) FROM e)) FROM dept;
SELECT title, (WITH e AS (SELECT id FROM emp WHERE emp.dept = dept.dept ORDER BY id LIMIT 3) SELECT sum(a.id * b.id) FROM e a, e b WHERE a.id < b.id) FROM dept;
SELECT dept, dept IN (WITH e AS (SELECT dept.dept AS k, boss FROM emp ORDER BY id LIMIT 9) SELECT a.k + b.boss - 1 FROM e a, e b) FROM dept;
SELECT id, boss NOT IN (SELECT boss + 1 FROM emp b WHERE b.dept = a.dept ORDER BY id LIMIT 4) FROM emp a;
