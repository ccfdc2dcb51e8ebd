package models

import "time"

// ModelPrice is what is known of a model's cost. A nil price is unknown.
type ModelPrice struct {
	// OrgID is empty on what Bankr lists, and set on an operator's own price.
	OrgID string `gorm:"primaryKey"`
	Model string `gorm:"primaryKey"`
	// These are for a million tokens.
	Input, Output, CacheRead, CacheWrite, ImageOutput *Money
	// Image is for one image.
	Image                          *Money
	ContextWindow, MaxOutputTokens int64
	// ReplacedBy is the model that Bankr has said serves this one.
	ReplacedBy string
	UpdatedAt  time.Time `gorm:"autoUpdateTime:false"`
}

// PricesTokens reports whether text can be priced with it.
func (p *ModelPrice) PricesTokens() bool { return p.Input != nil && p.Output != nil }
