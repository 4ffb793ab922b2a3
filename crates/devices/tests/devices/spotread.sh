#!/bin/sh
# Stands in for ArgyllCMS's spotread on an instrument that must be calibrated at each start, as a SpyderX must.
# Its first argument is a folder, whose files are its surroundings:
#   readings  X Y Z for each reading in turn, or `lapse` for a calibration that runs out, or `misread`
#   capped    is there while no light reaches the instrument
#   ttyUSB*   serial ports, which it writes to unless they are excluded by that very name
#   starts    gets a line at each start
folder=$1
shift
echo "$*" >>"$folder/starts"
for port in "$folder"/ttyUSB*; do
  case ";${ARGYLL_EXCLUDE_SERIAL_SCAN:-};" in
    *";$port;"*) ;;
    *) [ ! -e "$port" ] || printf ';' >>"$port" ;;
  esac
done
case " $* " in *" -O "*) once=yes ;; *) once= ;; esac
case " $* " in *" -N "*) calibrated=yes ;; *) calibrated= ;; esac

await_key() { [ -n "$once" ] || read -r _ || exit 1; }

calibrate() {
  printf '\nPlace cap on the instrument, or place on a dark surface,\nor place on the calibration reference,\n'
  printf ' and then hit any key to continue,\n or hit Esc or Q to abort: '
  await_key
  until [ -e "$folder/capped" ]; do
    # The real one does not flush this prompt, so only a terminal gets it.
    [ ! -t 1 ] || printf "Calibration failed with 'Measurement misread' (too bright)\nHit any key to retry, or Esc or Q to abort:\n"
    read -r _ || exit 1
  done
  echo 'Calibration complete'
  [ -z "$once" ] || exit 0
}

if [ -z "$calibrated" ]; then
  printf '\nSpot read needs a calibration before continuing\n'
  calibrate
fi
count=0
while :; do
  printf '\nPlace instrument on spot to be measured,\nHit ESC or Q to exit, any other key to take a reading: '
  await_key
  count=$((count + 1))
  reading=$(sed -n "${count}p" "$folder/readings")
  [ ! -e "$folder/capped" ] || reading='0 0 0'
  case $reading in
    lapse)
      printf '\n\nSpot read failed because instruments needs calibration.\n'
      calibrate
      ;;
    misread)
      printf '\n\nSpot read failed due to misread (saturated)\nHit Esc or Q to give up, any other key to retry:'
      await_key
      ;;
    *) printf '\n Result is XYZ: %s, Yxy: 0 0 0\n' "$reading" ;;
  esac
  [ -z "$once" ] || exit 0
done
