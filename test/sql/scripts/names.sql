SELECT 'ΚΟΣΜΟΣ' ILIKE '%ΚΟΣ%', 'İ' ILIKE '_', lower('ΟΔΟΣ İ'), upper('ᾳŉ'), length(upper('ß')), initcap('ΟΔΟΣ éa');
SELECT public.emp.id, pg_catalog.abs(-1), 1::pg_catalog.int8, 1 OPERATOR(pg_catalog.+) 2 FROM public.emp WHERE id < 3;
SELECT id, (SELECT public.emp.id FROM took AS emp LIMIT 1) FROM emp WHERE id < 4;
SELECT e.id FROM emp e JOIN dept USING (dept) WHERE id < 9 FOR UPDATE OF e;
SELECT substring('abcd', '2', 1), substr('abcd', '2');
