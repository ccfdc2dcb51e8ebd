package store

import (
	"context"

	"gorm.io/gorm"
)

// AuditPositions says how far the audit log is numbered.
type AuditPositions struct {
	// Settled is a position at or before which no event can still appear.
	Settled int64
	// Last is the highest that has been given to any event.
	Last int64
}

// AuditPositions must be read before the events that it is applied to.
func (db *DB) AuditPositions(ctx context.Context) (positions AuditPositions, err error) {
	// SQLite has one writer, so its commits are in order.
	query := "SELECT seq AS settled, seq AS last FROM sqlite_sequence WHERE name = 'audit_events'"
	if db.isPostgres {
		query = "SELECT settled_audit_position() AS settled, last_value AS last FROM audit_events_position_seq"
	}
	err = db.Read(ctx).Raw(query).Scan(&positions).Error
	return positions, err
}

// SkipAuditPositions has later events numbered after a position.
func (db *DB) SkipAuditPositions(tx *gorm.DB, to int64) error {
	if db.isPostgres {
		return tx.Exec("SELECT setval('audit_events_position_seq', GREATEST(last_value, ?)) FROM audit_events_position_seq", to).Error
	}
	return tx.Exec("UPDATE sqlite_sequence SET seq = MAX(seq, ?) WHERE name = 'audit_events'", to).Error
}
