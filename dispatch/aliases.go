package dispatch

import "github.com/smsdispatch/smsdispatch/sms"

// Message is the value of a record on the outbound topic. Marshal it with encoding/json, and key
// the record by recipient where order matters. [sms.Message] describes its fields.
type Message = sms.Message

// Status is the value of a record on the status topic. Events come at least once and in any order:
// the one with the highest Seq is a message's current one. [sms.Status] describes its fields.
type Status = sms.Status

// State is what has become of a message or a part. Whether it is the last word is in Status.Final.
type State = sms.State

// The states.
const (
	Scheduled   = sms.Scheduled
	Submitted   = sms.Submitted
	Enroute     = sms.Enroute
	Accepted    = sms.Accepted
	Delivered   = sms.Delivered
	Undelivered = sms.Undelivered
	Expired     = sms.Expired
	Deleted     = sms.Deleted
	Rejected    = sms.Rejected
	Unknown     = sms.Unknown
	Failed      = sms.Failed
)

// Part is one submit_sm of a message, and what its receipt said. See [sms.Part].
type Part = sms.Part

// TLVs is a provider's own optional parameters. See [sms.TLVs].
type TLVs = sms.TLVs

// Failure is why a message was not delivered. See [sms.Failure].
type Failure = sms.Failure

// Inbound is the value of a record on the inbound topic: a message from a handset. See [sms.Inbound].
type Inbound = sms.Inbound

// Unmatched is the value of a record on the unmatched topic: a receipt that changed no message.
// See [sms.Unmatched].
type Unmatched = sms.Unmatched

// The headers that a dead letter has beside those of its record.
const (
	HeaderErrorCode    = sms.HeaderErrorCode
	HeaderErrorMessage = sms.HeaderErrorMessage
	// HeaderErrorTruncated is the full size of a value that had to be cut.
	HeaderErrorTruncated  = sms.HeaderErrorTruncated
	HeaderOriginTopic     = sms.HeaderOriginTopic
	HeaderOriginPartition = sms.HeaderOriginPartition
	HeaderOriginOffset    = sms.HeaderOriginOffset
	// HeaderID is the id that was derived for a record without one. On the outbound topic it
	// stands in for an absent id, so that a replayed dead letter keeps its id.
	HeaderID = sms.HeaderID
)
