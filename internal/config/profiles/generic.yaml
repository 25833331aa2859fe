# SMPP as the specification has it. Every other profile starts from this one.

smpp_version: "3.4"
unbind: always
query_sm: true

default_alphabet: gsm7
alphabets:
  gsm7: {data_coding: 0, single: 160, multi: 153}
  ascii: {data_coding: 1, single: 160, multi: 153}
  latin1: {data_coding: 3, single: 140, multi: 134}
  # SMPP gives Latin-9 no data_coding, so it stays off until a provider's is known.
  latin9: {enabled: false, single: 140, multi: 134}
  ucs2: {data_coding: 8, single: 70, multi: 67}

validity: relative

sender:
  international: {ton: 1, npi: 1}
  national: {ton: 2, npi: 1}
  short_code: {ton: 3, npi: 0}
  alphanumeric: {ton: 5, npi: 0}
recipient: {ton: 1, npi: 1}

# Delivery receipt, delivery acknowledgement and intermediate notification.
receipt_esm_bits: [0x04, 0x08, 0x20]
timezone: UTC

other_submit_errors: permanent
submit_errors:
  0x03: route_fault # ESME_RINVCMDID
  0x04: not_bound # ESME_RINVBNDSTS
  0x08: route_fault # ESME_RSYSERR
  0x0D: route_fault # ESME_RBINDFAIL
  0x0E: route_fault # ESME_RINVPASWD
  0x0F: route_fault # ESME_RINVSYSID
  0x14: queue_full # ESME_RMSGQFUL
  0x58: throttled # ESME_RTHROTTLED
  0x64: temporary # ESME_RX_T_APPN
  0x102: route_fault # ESME_RSERTYPUNAVAIL

# SMPP leaves these codes to each provider. This numbering is a common one, and a provider's profile drops it.
generic_receipt_errors: true
receipt_errors:
  1: {class: unknown_subscriber, description: the home network has no such number}
  2: {class: unknown_subscriber, description: the home network has no such number}
  5: {class: unknown_subscriber, description: the serving switch does not know the number}
  9: {class: barred, description: the serving switch holds the subscriber to be illegal}
  11: {class: barred, description: the subscription does not include SMS}
  12: {class: barred, description: the network has blocked the handset}
  13: {class: barred, description: the subscriber is barred from receiving SMS}
  15: {class: barred, description: the subscriber's closed user group may not receive SMS}
  21: {class: network_error, description: the recipient's network has no SMS service}
  22: {class: network_error, description: the serving switch has no SMS service}
  31: {class: handset_error, description: the handset was busy}
  32: {class: handset_error, description: the handset was busy on GPRS}
  34: {class: network_error, description: the recipient's network had a system failure}
  35: {class: network_error, description: the home register or the switch lacked data}
  36: {class: network_error, description: the network answered with an unexpected value}
  40: {class: handset_error, description: the handset's memory is full}
  41: {class: handset_error, description: the handset made a protocol error}
  42: {class: handset_error, description: the handset cannot receive SMS}
  43: {class: handset_error, description: the handset does not take type 0 messages}
  44: {class: handset_error, description: the earlier message on the handset could not be replaced}
  45: {class: handset_error, description: the handset had a protocol error that it did not name}
  46: {class: handset_error, description: the handset does not take this message class}
  47: {class: handset_error, description: the handset could not use the data coding}
  48: {class: handset_error, description: the handset does not take this kind of PDU}
  49: {class: handset_error, description: the SIM is full}
  50: {class: handset_error, description: the SIM cannot store messages}
  51: {class: handset_error, description: the handset had an error}
  52: {class: handset_error, description: the handset's memory is full}
  53: {class: handset_error, description: the SIM toolkit was busy}
  54: {class: handset_error, description: the download to the SIM failed}
  55: {class: handset_error, description: the handset had an error that it did not name}
  60: {class: absent_subscriber, description: the handset could not be reached}
  61: {class: absent_subscriber, description: the handset is switched off}
  62: {class: absent_subscriber, description: the handset has no coverage or no power}
  63: {class: absent_subscriber, description: the handset is roaming where it is not allowed}
  64: {class: absent_subscriber, description: the home register has deregistered the handset}
  65: {class: absent_subscriber, description: the handset has been off for a day or more}
  66: {class: absent_subscriber, description: the handset did not answer paging on GPRS}
  67: {class: absent_subscriber, description: the handset is detached from GPRS}
  68: {class: absent_subscriber, description: the home register has deregistered the handset from GPRS}
  69: {class: absent_subscriber, description: the visited network has purged the handset from GPRS}
  70: {class: absent_subscriber, description: the switch that got the message could not identify the subscriber}
  71: {class: absent_subscriber, description: the GPRS node could not identify the subscriber}
