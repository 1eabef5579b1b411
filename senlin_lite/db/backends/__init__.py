"""What differs between SQLite, MariaDB, MySQL, Galera and PostgreSQL, and their drivers."""
