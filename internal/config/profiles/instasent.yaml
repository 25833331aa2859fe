# Instasent's transactional API over SMPP.

unbind: v5_only
query_sm: false

data_codings: [0, 3, 8]
alphabets:
  ascii: false
  latin1: false
  latin9: {data_coding: 3, single: 140, multi: 134}

# Instasent splits a message_payload itself. It also takes the 6-octet concatenation header.
long_messages: payload
long_message_forms: [payload, udh]

# validity_period is not among the fields that it reads, and it may refuse the others.
validity: none

sender: {min_length: 3, max_length: 11}
recipient: {plus: true}

# registered_delivery is 0 or 1.
receipt_requests: []
receipt_esm_bits: [0x04]

# Instasent does not say what its receipts' error codes mean.
generic_receipt_errors: false
