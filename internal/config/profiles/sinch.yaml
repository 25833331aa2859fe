# Sinch's SMPP service. Its older cloud service differs: docs/providers.md has a profile for that.

enquire_link: 60s

# 2 and 4 are binary. From 0xF0 on, they have a message class.
data_codings: [0, 1, 2, 3, 4, 8, 0xF0, 0xF1, 0xF2, 0xF3, 0xF4, 0xF5, 0xF6, 0xF7]
alphabets:
  latin1: {to_gsm7: true}

sender:
  # So that the handset can reply to it.
  short_code: {ton: 0, npi: 1}

# Sent only if it is switched on for the account.
mcc_mnc_tag: 0x1403

generic_receipt_errors: false
receipt_errors:
  1-14: {class: network_error, description: Sinch could not route the message}
  15: {class: barred, description: screening stopped the message}
  16: {class: barred, description: the recipient's SIM is blocked}
  17: {class: network_error, description: Sinch does not know what kind of network the number is in}
  18: {class: network_error, description: Sinch had an internal error}
  19: {class: barred, description: screening found the message's origin to be wrong}
  40: {class: network_error, description: Sinch had an internal error}
  50-56: {class: network_error, description: Sinch had an internal error}
  60-67: {class: barred, description: screening stopped the message}
  60: {class: barred, description: the sender is blocked}
  61: {class: barred, description: the recipient is blocked}
  62: {class: barred, description: a word in the text is blocked}
  64: {class: barred, description: a quota is used up}
  70-77: {class: network_error, description: Sinch had an internal error}

  100-114: {class: network_error, description: the SMSC had an error}
  # Only the home network, with 150, can say that a number does not exist.
  100: {class: unclassified, description: the SMSC could not identify the subscriber}

  150: {class: unknown_subscriber, description: the home network has no such number}
  151: {class: barred, description: the subscriber is barred from receiving SMS}
  152: {class: barred, description: the subscription does not include SMS}
  153: {class: absent_subscriber, description: the home network says that the handset is absent}
  154-164: {class: network_error, description: the home register had an error}
  155: {class: network_error, description: the home register had a system failure}
  158: {class: handset_error, description: the handset's memory is full}
  159: {class: absent_subscriber, description: the handset could not be reached}

  200: {class: absent_subscriber, description: the switch that got the message could not identify the subscriber}
  201: {class: absent_subscriber, description: the handset is switched off}
  202: {class: absent_subscriber, description: the handset did not answer paging}
  203: {class: handset_error, description: the handset was busy}
  204-217: {class: network_error, description: the serving switch had an error}
  204: {class: handset_error, description: the SIM is not set up for SMS}
  205: {class: barred, description: the subscriber failed authentication}
  206: {class: barred, description: the network has blocked the handset}
  207: {class: network_error, description: the serving switch had a system failure}
  210: {class: handset_error, description: the handset's memory is full}
  211: {class: handset_error, description: the handset made a protocol error}
  212: {class: handset_error, description: the handset cannot receive SMS}

  250-257: {class: barred, description: a subscriber's or operator's list bars the message}

  300-399: {class: unclassified, description: a system beyond Sinch refused the message}
  300: {class: unclassified, description: a system beyond Sinch refused the recipient's address}
  310: {class: unclassified, description: a system beyond Sinch refused the sender}
